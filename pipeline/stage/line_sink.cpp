#include "stage/line_sink.hpp"

namespace ringway::detail {

void LineFile::open() { file_.emplace(path_, *control_); }

void LineFile::begin() {
    file_->begin();
    if (!header_.empty()) write_lines(header_ + '\n');
    start([this](std::string_view text) { write_lines(text); });
}

void LineFile::finish() {
    close();
    try {
        file_->close();
    } catch (...) {
        control_->report(current_error());
    }
}

void LineFile::write_lines(std::string_view text) {
    if (failed_) return;
    const OutputFile::Outcome outcome = file_->write(std::as_bytes(std::span(text)));
    if (outcome.error.empty()) return;
    // Half a row would read as a wrong one.
    file_->take_back(outcome.written - (text.substr(0, outcome.written).rfind('\n') + 1));
    failed_ = true;
    control_->report_and_stop(outcome.error);
}

}  // namespace ringway::detail
