#include "report/cells.hpp"
#include "report/render.hpp"
#include "support/catch.hpp"

using namespace ringway::bench;

namespace {

Report report_saying(const std::string& text) {
    Table table{.title = text, .columns = {text}, .rows = {{{.text = text, .aside = text}}}, .notes = {text}};
    Table folded = table;
    folded.detail = true;
    const Chart chart{.title = text, .caption = text, .panels = {{text, {{text}}}}};
    return {.facts = {{text, text}},
            .method = {text},
            .sections = {{text, {table, folded}, {chart}, {text}, text}},
            .findings = {text}};
}

}  // namespace

TEST_CASE("text stays text everywhere in the page") {
    const std::string html = as_html(report_saying("<script>'\"&\x01"));
    CHECK_THAT(html, contains("&lt;script&gt;&#39;&quot;&amp; "));
    CHECK_THAT(html, !contains("<script") && !contains("'\"") && !contains("\x01"));
}

TEST_CASE("text cannot break a row of Markdown") {
    CHECK_THAT(as_markdown(report_saying("a|b\n<i>")), contains(R"(| a\|b \<i\> a\|b \<i\> |)"));
}

TEST_CASE("a chart of zeroes has no undefined lengths") {
    CHECK_THAT(as_svg(report_saying("idle").sections[0].charts[0]), !contains("nan") && !contains("inf"));
}

TEST_CASE("JSON escapes text and survives bytes that are no UTF-8") {
    CHECK_THAT(as_json(report_saying("a\"\\\n\xff")), contains(R"("a\"\\\n)"
                                                               "\uFFFD\""));
}

TEST_CASE("figures have three significant digits") {
    CHECK(rounded(0) == "0");
    CHECK(rounded(0.12345) == "0.123");
    CHECK(rounded(9.999) == "10.0");
    CHECK(rounded(45.67) == "45.7");
    CHECK(rounded(12345.6) == "12346");
}

TEST_CASE("a contender that stalled in most rounds is shown as stalled") {
    const Sample moving{.metrics = {{"rate", 4}}};
    const Sample stuck{.metrics = {{"rate", 0}}, .stalled = true};
    CHECK(series_cell({"ring", {moving, moving, stuck}}, "rate").text == "4.00");
    CHECK(name_cell({"ring", {moving, moving, stuck}}).aside == "(stalled 1/3)");
    CHECK(series_cell({"ring", {moving, stuck, stuck}}, "rate").text == "stalled");
}

TEST_CASE("terminal columns line up by characters, not bytes") {
    const Table table{.title = "T",
                      .columns = {"Case", "Ratio"},
                      .rows = {{{"1×1 †"}, ratio_cell({12, 11, 13, 5})}, {{"plain"}, ratio_cell({0.5, 0.4, 0.6, 5})}}};
    CHECK_THAT(as_text({.tables = {table}}, false), contains("  1×1 †   12.0× (11.0–13.0)\n"
                                                             "  plain  0.500× (0.400–0.600)\n"));
}
