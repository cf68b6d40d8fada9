// Figures as table cells, written the same way in every suite.
#pragma once

#include "report/report.hpp"

#include <string>

namespace ringway::bench {

// Three significant digits, and never an exponent.
std::string rounded(double value);

Cell number_cell(double value);
Cell spread_cell(const Spread& spread);
Cell ratio_cell(const Spread& ratio);
// The median of the floors that were taken during a case. Empty on one CPU.
Cell floor_cell(const Result& result);

Table empty_targets_table();
// `figure` is how many times as fast as `rival` the contender was or, with no rival, its own.
std::vector<Cell> target_row(const Result& result, const Series& contender, const Series* rival, const Spread& figure,
                             double needed);

// The name, and how often it stalled, if ever.
Cell name_cell(const Series& series);

// The median of one metric, or word that the contender stalled in most rounds.
Cell series_cell(const Series& series, std::string_view metric);

// The lines that belong under a case's table: the floor meanwhile, and who stalled how often.
std::vector<std::string> case_notes(const Result& result);

}  // namespace ringway::bench
