#include "flows/rows.hpp"

#include <string>
#include <utility>

#include "flows/community_id.hpp"
#include "text/escape.hpp"

namespace ringway::flows {
namespace {

// Of a longer name the end is kept, which tells the files of a folder apart.
constexpr std::size_t longest_input_name = 400;

// In JSON, which is the longer. No value but a text takes over 48 bytes with its name.
std::size_t longest_row(const Columns& columns) noexcept {
    std::size_t size = 512 + (64 * columns.all().size());
    if (columns.any_of({Column::input})) size += fields::longest_escaped(longest_input_name);
    if (columns.any_of({Column::app, Column::host})) size += fields::longest_escaped(sizeof(Names));
    return size;
}

std::string csv_header(const Columns& columns) {
    std::string header =
        "first_seen,last_seen,protocol,src_ip,src_port,dst_ip,dst_port,packets,bytes,reverse_packets,reverse_bytes,"
        "tcp_flags,end_reason";
    for (const Column column : columns.all()) header.append(",").append(name_of(column));
    return header;
}

constexpr std::string_view reason_name(EndReason reason) noexcept {
    switch (reason) {
        case EndReason::idle: return "idle";
        case EndReason::active: return "active";
        case EndReason::closed: return "closed";
        case EndReason::evicted: return "evicted";
        case EndReason::end: break;
    }
    return "end";
}

}  // namespace

RowWriter::RowWriter(Options& options, const Columns& columns, bool by_default)
    : options_(options), columns_(columns), longest_row_(longest_row(columns)) {
    const auto given =
        options.text("out", "a file: CSV, or JSON Lines for .jsonl; stdout unless this or ipfix is given");
    const std::string path = given.value_or("-");
    const std::string_view format = options.choice("format", {"auto", "csv", "jsonl"}, "auto goes by the file's name");
    as_json_ = format == "jsonl" ||
               (format == "auto" && (path.ends_with(".jsonl") || path.find(".jsonl.") != std::string::npos));
    period_ = options.duration("rotate", {.fallback = {}, .help = "begin a new file of rows this often"});
    const std::string header = as_json_ ? "" : csv_header(columns);
    if (period_ != InputTime::zero()) {
        if (path == "-") options.refuse("rotate= needs a file; add out=FILE");
        rotating_ = &options.rotating_output(path, header, period_);
    } else if (given || by_default) {
        out_ = &options.output(path, header);
    }
}

void RowWriter::add(const Flow& flow) noexcept {
    const bool is_for_another_file = rotating_ != nullptr && flow.ended.clock / period_ != moment_.clock / period_;
    if (size_ + longest_row_ > longest_write || is_for_another_file) flush();
    moment_ = flow.ended;
    char* const end = as_json_ ? put_row<true>(&text_[size_], flow) : put_row<false>(&text_[size_], flow);
    size_ = static_cast<std::size_t>(end - text_.data());
}

void RowWriter::flush() noexcept {
    if (size_ == 0) return;
    const std::string_view rows(text_.data(), std::exchange(size_, 0) - 1);  // the output adds the last line's end
    rotating_ != nullptr ? rotating_->write(moment_, rows) : out_->write(rows);
}

void RowWriter::advance(InputTime now) noexcept {
    flush();
    rotating_->advance(advanced_ = now);
}

template <bool Json>
[[gnu::flatten]] char* RowWriter::put_row(char* at, const Flow& flow) noexcept {
    fields::Cursor out(at);
    const auto next = [&out](std::string_view json) -> fields::Cursor& { return out.text(Json ? json : ","); };
    const FlowKey& key = flow.key;
    if (Json) out.text(R"({"first_seen":")");
    times_.write(out, flow.first_seen);
    times_.write(next(R"(","last_seen":")"), flow.last_seen);
    next(R"(","protocol":)").number(key.protocol);
    next(R"(,"src_ip":")").address(key.src, key.ip_version);
    next(R"(","src_port":)").number(key.src_port);
    next(R"(,"dst_ip":")").address(key.dst, key.ip_version);
    next(R"(","dst_port":)").number(key.dst_port);
    next(R"(,"packets":)").number(flow.sent[0].packets);
    next(R"(,"bytes":)").number(flow.sent[0].bytes);
    next(R"(,"reverse_packets":)").number(flow.sent[1].packets);
    next(R"(,"reverse_bytes":)").number(flow.sent[1].bytes);
    next(R"(,"tcp_flags":")").tcp_flags(flow.tcp_flags[0] | flow.tcp_flags[1]);
    next(R"(","end_reason":")").text(reason_name(flow.reason));
    if (Json) out.text("\"");

    // A cursor of its own, so that the one above can stay in a register.
    fields::Cursor rest(out.position());
    for (const Column column : columns_.all()) {
        Json ? rest.text(",\"").text(name_of(column)).text("\":") : rest.text(",");
        if (!put_value(rest, column, flow) && Json) rest.text("null");
    }
    return rest.text(Json ? "}\n" : "\n").position();
}

[[gnu::noinline]] bool RowWriter::put_value(fields::Cursor& out, Column column, const Flow& flow) const noexcept {
    static constexpr Details none{};
    const Details& there = flow.details[0] != nullptr ? *flow.details[0] : none;
    const Details& back = flow.details[1] != nullptr ? *flow.details[1] : none;
    // A mirror may tag one direction only.
    const auto& vlan_ids = there.vlan_ids[0] != 0 ? there.vlan_ids : back.vlan_ids;
    const Details& tunnelled = there.segment != Segment::none ? there : back;
    const auto put_if = [&out](bool known, std::uint64_t value) {
        if (known) out.number(value);
        return known;
    };
    switch (column) {
        case Column::vlan: return put_if(vlan_ids[0] != 0, vlan_ids[0]);
        case Column::inner_vlan: return put_if(vlan_ids[1] != 0, vlan_ids[1]);
        case Column::tunnel_id: return put_if(tunnelled.segment != Segment::none, tunnelled.tunnel_id);
        case Column::icmp_type: return put_if(flow.icmp.has_value(), flow.icmp.value_or(0) >> 8U);
        case Column::icmp_code: return put_if(flow.icmp.has_value(), flow.icmp.value_or(0) & 0xffU);
        case Column::ip_bytes: return put_if(true, there.ip_bytes);
        case Column::reverse_ip_bytes: return put_if(true, back.ip_bytes);
        case Column::app: return put_text(out, flow.names->app());
        case Column::host: return put_text(out, flow.names->host());
        case Column::input: {
            const std::string_view name = options_.input_name((flow.details[0] != nullptr ? there : back).input);
            return put_text(out, name.substr(name.size() - std::min(name.size(), longest_input_name)));
        }
        case Column::community_id: break;
    }
    if (as_json_) out.text("\"");
    put_community_id(out, flow);
    if (as_json_) out.text("\"");
    return true;
}

bool RowWriter::put_text(fields::Cursor& out, std::string_view text) const noexcept {
    if (text.empty()) return false;
    as_json_ ? fields::put_json_text(out, text) : fields::put_csv_text(out, text);
    return true;
}

}  // namespace ringway::flows
