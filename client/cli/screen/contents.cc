#include "client/cli/screen/contents.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/cli/text/numbers.h"
#include "client/cli/text/scan.h"
#include "client/cli/text/spelling.h"
#include "client/cli/text/text.h"

namespace calibrant::cli {
namespace {

constexpr size_t kValuesKept = 1024;

// Such as 17.0 and 9.007199254740992e+15.
bool IsWholeFloat(const std::string& text) {
  if (text.find('.') == text.npos && text.find('+') == text.npos) return false;
  const std::optional<double> number = ParsePlainNumber(text);
  return number && *number == std::floor(*number);
}

}  // namespace

ContentCheck::ContentCheck(const FileLayout& layout, const EventFile& file)
    : layout_(layout),
      file_(file),
      attributes_(file.attributes().size()),
      with_feature_(file.features().size()) {}

void ContentCheck::Add(const EventRow& row) {
  ++rows_;
  soft_score_ |= row.score > 0.0 && row.score < 1.0;
  soft_outcome_ |= row.outcome > 0.0 && row.outcome < 1.0;
  without_score_ += row.score ? 0 : 1;
  weightless_ += row.weight == 0.0 ? 1 : 0;
  without_outcome_ += row.outcome || row.weight == 0.0 ? 0 : 1;
  without_weight_ += row.outcome && !row.weight ? 1 : 0;
  whole_weights_ &= !row.weight || *row.weight == std::floor(*row.weight);
  heavy_weights_ |= row.weight > 1.0;
  if (file_.id() && float_id_.empty() && IsWholeFloat(row.cells[file_.id()->index])) {
    float_id_ = row.cells[file_.id()->index];
  }
  for (size_t i = 0; i < with_feature_.size(); ++i) {
    with_feature_[i] += std::isnan(row.features[i]) ? 0 : 1;
  }
  for (size_t i = 0; i < attributes_.size(); ++i) {
    auto& [values, odd, filled] = attributes_[i];
    const std::string& value = row.cells[file_.attributes()[i].index];
    filled = filled || !IsMissing(value);
    if (!odd.empty() || values.contains(value)) continue;
    if (values.size() < kValuesKept) values.insert(value);
    if (Respelt(value) != value) odd = value;
  }
}

std::vector<Finding> ContentCheck::Assumptions() const {
  std::vector<Finding> found;
  if (file_.reader().source().guessed_encoding()) {
    found.push_back(
        {"encoding",
         {},
         "the file is not UTF-8 and was read as Windows-1252; for another, give --encoding"});
  }
  for (const std::string& name : layout_.dispensable) {
    if (file_.reader().HasColumn(name)) continue;
    found.push_back(
        {"empty_column", {name}, "with no column, " + Quoted(name) + " was left missing"});
  }
  for (size_t i = 0; i < with_feature_.size(); ++i) {
    const std::string& name = file_.features()[i].name;
    if (with_feature_[i] > 0) continue;
    found.push_back(
        {"empty_column", {name}, "column " + Quoted(name) + " has no number in any row"});
  }
  if (layout_.score.empty()) {
    found.push_back({"no_score",
                     {},
                     "with no --score, the predictions rest on the groups and any trees alone"});
  } else if (without_score_ > 0) {
    found.push_back(
        {"no_score", {layout_.score}, Counted(without_score_, "row") + " had no score"});
  }
  if (without_score_ < rows_ && !soft_score_) {
    found.push_back(
        {"hard_scores",
         {layout_.score},
         soft_outcome_
             ? "every score is 0 or 1, and the outcomes are not: are --score and --outcome swapped?"
             : "every score is 0 or 1: a model's probability would serve better than its "
               "decision"});
  }
  if (without_outcome_ > 0) {
    found.push_back({"no_outcome",
                     {layout_.outcome},
                     Counted(without_outcome_, "row") + " had no outcome, and " +
                         (layout_.default_outcome ? "took the stream's default, " +
                                                        FormatNumber(*layout_.default_outcome)
                                                  : "taught nothing")});
  }
  if (!layout_.weight.empty() && without_weight_ > 0) {
    found.push_back({"no_weight",
                     {layout_.weight},
                     Counted(without_weight_, "row") + " had no weight, and took 1"});
  }
  return found;
}

bool ContentCheck::WeightsLookLikeCounts(bool tallied) const {
  if (!layout_.count.empty() || !whole_weights_ || !heavy_weights_) return false;
  return soft_outcome_ || tallied ||
         IsOneOf(layout_.weight, {"n", "count", "counts", "freq", "frequency", "trials"});
}

std::vector<Finding> ContentCheck::Remarks(bool tallied, bool lasting) const {
  std::vector<Finding> found;
  if (WeightsLookLikeCounts(tallied)) {
    found.push_back(
        {"counts_as_weights",
         {layout_.weight},
         absl::StrCat(
             "The weights in ", Quoted(layout_.weight),
             " look like counts. A weight says how much a row matters, and the row is still "
             "one outcome. If each row stands for that many events, give --count ",
             Quoted(layout_.weight), " in place of --weight.")});
  }
  if (weightless_ > 0) {
    found.push_back(
        {"not_learned",
         {},
         absl::StrCat(Counted(weightless_, "row"), " had a ",
                      layout_.count.empty()    ? "weight"
                      : layout_.weight.empty() ? "count"
                                               : "weight or a count",
                      " of 0. Such rows are predicted, not learned, and counted as discarded.")});
  }
  if (!float_id_.empty()) {
    found.push_back(
        {"float_ids",
         {layout_.id},
         absl::StrCat(
             "The ids in ", Quoted(layout_.id), " were written as floats, such as ",
             Quoted(float_id_),
             ". Ids are text, so an outcome must name them just so, and from 2^53 on a float "
             "merges neighbouring ids. Write the column as integers or as text.")});
  }
  const std::vector<std::string>& header = file_.reader().header();
  for (size_t index = 0; index < header.size(); ++index) {
    if (!file_.IsRead(index)) continue;
    for (size_t other = 0; other < header.size(); ++other) {
      if (file_.IsRead(other) || FoldName(header[other]) != FoldName(header[index])) continue;
      found.push_back(
          {"alike_columns",
           {header[index], header[other]},
           absl::StrCat("Column ", Quoted(header[index]), " was read, and ", Quoted(header[other]),
                        " was not. If they are one, give them one name.")});
    }
  }
  for (size_t i = 0; i < attributes_.size(); ++i) {
    const auto& [values, odd, filled] = attributes_[i];
    const std::string& name = file_.attributes()[i].name;
    if (!filled) {
      found.push_back({"empty_column",
                       {name},
                       "Column " + Quoted(name) +
                           " is empty or missing in every row, so it tells no events apart."});
    }
    if (!lasting || odd.empty()) continue;
    found.push_back(
        {"spelling",
         {name},
         absl::StrCat("Column ", Quoted(name), " has values such as ", OtherSpelling(odd),
                      ". Live events spelt that way would fall into new, untrained groups. Unless "
                      "your callers send this very text, load a new stream with --respell.")});
  }
  return found;
}

}  // namespace calibrant::cli
