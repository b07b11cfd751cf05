#include "client/cli/screen/screen.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <iterator>
#include <utility>

#include "absl/strings/str_format.h"
#include "client/cli/text/text.h"

namespace calibrant::cli {
namespace {

constexpr size_t kIdsKept = 400'000;
constexpr size_t kValuesInAll = 200'000;
constexpr size_t kMostPairedAttributes = 8;
// Fewer outcomes than this get no verdict anyway.
constexpr double kLeastJudged = 20;

std::vector<std::string> NumberNames(const FileLayout& layout, const EventFile& file) {
  std::vector<std::string> names;
  names.reserve(file.features().size() + 1);
  for (const EventFile::Column& feature : file.features()) names.push_back(feature.name);
  names.push_back(layout.score);
  return names;
}

std::vector<Grouping> GroupingsOf(const EventFile& file) {
  std::vector<Grouping> groupings;
  const auto add = [&](const std::vector<EventFile::Column>& columns) {
    Grouping& grouping = groupings.emplace_back();
    for (const EventFile::Column& column : columns) {
      grouping.names.push_back(column.name);
      grouping.columns.push_back(column.index);
    }
  };
  const std::vector<EventFile::Column>& attributes = file.attributes();
  for (const EventFile::Column& attribute : attributes) add({attribute});
  for (const EventFile::Column& feature : file.features()) add({feature});
  for (size_t i = 0; i < std::min(attributes.size(), kMostPairedAttributes); ++i) {
    for (size_t j = 0; j < i; ++j) add({attributes[j], attributes[i]});
  }
  if (attributes.size() > 2) add(attributes);
  for (Grouping& grouping : groupings) grouping.most_values = kValuesInAll / groupings.size();
  return groupings;
}

}  // namespace

Screen::Screen(const FileLayout& layout, const EventFile& file)
    : layout_(layout),
      file_(file),
      contents_(layout, file),
      identifiers_(file),
      order_(file.header()),
      groupings_(GroupingsOf(file)),
      numbers_(NumberNames(layout, file)),
      cell_hashes_(file.header().size()) {
  if (!layout.time.empty()) time_column_ = *file.reader().FindColumn(layout.time);
}

bool Screen::IsRetry(const EventRow& row, Ids* ids) const {
  if (!file_.id()) return false;
  const uint64_t id = HashOf(row.cells[file_.id()->index]);
  return ids->size() < kIdsKept ? !ids->insert(id).second : ids->contains(id);
}

std::optional<Answered> Screen::Lesson(const EventRow& row) const {
  const std::optional<double> outcome = row.outcome ? row.outcome : layout_.default_outcome;
  if (!outcome || row.weight == 0.0) return {};
  return Answered(*outcome, row.score);
}

void Screen::AddRow(const EventRow& row) {
  contents_.Add(row);
  const bool retry = IsRetry(row, &row_ids_);
  repeated_ids_ += retry ? 1 : 0;
  const std::optional<Answered> lesson = Lesson(row);
  if (!lesson || retry) return;
  const auto score = std::bit_cast<uint64_t>(row.score.value_or(-1));
  uint64_t inputs = score;
  for (const auto* columns : {&file_.attributes(), &file_.features()}) {
    for (const auto& column : *columns) inputs = HashOf(inputs, HashOf(row.cells[column.index]));
  }
  repeats_.Add({.inputs = HashOf(inputs, time_column_ ? HashOf(row.cells[*time_column_]) : 0),
                .score = row.score ? score : inputs,
                .identifiers = identifiers_.HashOfNext(row.cells)},
               *lesson);
}

void Screen::AddEvent(const EventRow& event) {
  const std::optional<Answered> lesson = Lesson(event);
  if (IsRetry(event, &event_ids_) || !lesson) return;
  lessons_.Add(*lesson);
  order_.Add(event.cells, *lesson);
  // Each column comes alone before it comes with others.
  for (Grouping& grouping : groupings_) {
    const size_t first = grouping.columns[0];
    if (grouping.columns.size() == 1) cell_hashes_[first] = HashOf(event.cells[first]);
    uint64_t key = cell_hashes_[first];
    for (size_t i = 1; i < grouping.columns.size(); ++i) {
      key = std::rotl(key, 7) + cell_hashes_[grouping.columns[i]];
    }
    grouping.Add(key, *lesson);
  }
  event_numbers_ = event.features;
  event_numbers_.push_back(event.score.value_or(NAN));
  numbers_.Add(event_numbers_, *lesson);
}

std::vector<Finding> Screen::Assumptions() const {
  std::vector<Finding> found = contents_.Assumptions();
  if (repeated_ids_ == 0) return found;
  found.push_back({"repeated_ids",
                   {layout_.id},
                   (row_ids_.size() < kIdsKept ? "" : "at least ") + Counted(repeated_ids_, "row") +
                       " had an earlier row's id, and an id is one event"});
  return found;
}

std::vector<Finding> Screen::Giveaways(bool repeats) const {
  std::vector<Finding> found;
  const auto add = [&](std::optional<Finding> finding) {
    if (!finding) return;
    const auto same = std::ranges::find(found, finding->columns, &Finding::columns);
    if (same == found.end()) {
      found.push_back(*std::move(finding));
    } else if (finding->leak && !same->leak) {
      *same = *std::move(finding);
    }
  };
  const size_t score = file_.features().size();
  ScoreFit fit;
  std::optional<Finding> in_score;
  if (!layout_.score.empty() && lessons_.misses > 0) {
    in_score = numbers_.FindInScore(score);
    fit = {std::min(1.0, numbers_.ErrorLeftBy(score) * lessons_.rows / lessons_.misses),
           in_score.has_value()};
  }
  for (size_t i = 0; i < score; ++i) add(numbers_.Find(i, fit));
  for (const Grouping& grouping : groupings_) {
    // Among copies, every column with many values seems to tell the outcome.
    if (repeats) break;
    const size_t columns = grouping.columns.size();
    if (columns == 1 || (columns == 2 && std::ranges::none_of(found, &Finding::leak))) {
      add(FindGiveaway(grouping, fit));
    }
  }
  add(in_score);
  return found;
}

double Screen::LeastErrorLeft() const {
  double least = 1;
  for (size_t i = 0; i <= file_.features().size(); ++i) {
    least = std::min(least, numbers_.ErrorLeftBy(i));
  }
  for (const Grouping& grouping : groupings_) {
    least = std::min(least, ErrorLeftBy(grouping).value_or(least));
  }
  return least;
}

std::optional<Finding> Screen::OneOutcome() const {
  if (lessons_.rows < kLeastJudged || lessons_.changes > 0) return {};
  return Finding{
      .kind = "one_outcome",
      .columns = {layout_.outcome},
      .message = absl::StrFormat(
          "Every outcome is %g, so answering that always would seem a gain. %s", lessons_.last,
          layout_.default_outcome
              ? "Check --default-outcome, and that the file has the other kind too."
              : absl::StrFormat("If a row with none means the other outcome, give "
                                "--default-outcome %d. Otherwise add the rows that had it.",
                                lessons_.last < 0.5 ? 1 : 0)),
      .flatters = true};
}

const char* Screen::AdviceOnOrder() const {
  if (layout_.time.empty()) {
    return " Give --time with the column of when each event happened, or else --shuffle.";
  }
  return " That is their order by --time, which must be when each event was scored, and not when "
         "its outcome came. --shuffle mixes the events of one time, and without --time all of "
         "them.";
}

std::vector<Finding> Screen::Findings(bool lasting) const {
  std::vector<Finding> found;
  const std::optional<Finding> repeats = repeats_.Find(LeastErrorLeft());
  if (repeats) found.push_back(*repeats);
  if (auto order = order_.Find(groupings_)) {
    order->message += AdviceOnOrder();
    found.push_back(*std::move(order));
  }
  std::ranges::move(Giveaways(repeats && repeats->leak), std::back_inserter(found));
  if (auto one = OneOutcome()) found.push_back(*std::move(one));
  std::ranges::stable_partition(found, &Finding::leak);
  std::ranges::move(contents_.Remarks(repeats_.LooksTallied(), lasting), std::back_inserter(found));
  return found;
}

}  // namespace calibrant::cli
