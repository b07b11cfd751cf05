#include "client/cli/file/event_file.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <set>
#include <utility>

#include "absl/strings/str_format.h"
#include "client/cli/file/csv_reader.h"
#include "client/cli/file/json_lines.h"
#include "client/cli/text/numbers.h"
#include "client/cli/text/scan.h"
#include "client/cli/text/spelling.h"
#include "client/cli/text/text.h"
#include "client/cpp/status.h"

namespace calibrant::cli {
namespace {

constexpr size_t kSampleBytes = size_t{32} << 20;
constexpr size_t kSampleRows = 10'000;
constexpr double kLargestWeight = 1e6;

std::string& Trimmed(std::string& cell) {
  if (const std::string_view trimmed = Trim(cell); trimmed.size() != cell.size()) {
    cell = std::string(trimmed);
  }
  return cell;
}

// Leaves `number` in `cell` in plain form, keeping the cell's own digits where they are plain.
void Rewrite(std::optional<double> number, std::string* cell) {
  if (!number) {
    cell->clear();
  } else if (ParsePlainNumber(*cell) != number) {
    *cell = FormatNumber(*number);
  }
}

// Reads a cell with `parse`, and tidies it. False if it is neither missing nor understood.
bool ReadProbability(std::optional<double> (*parse)(std::string_view), std::string* cell,
                     std::optional<double>* number) {
  *number = ParsePlainNumber(*cell);
  if (*number >= 0.0 && *number <= 1.0) return true;
  *number = parse(Trimmed(*cell));
  if (!*number && !IsMissing(*cell)) return false;
  Rewrite(*number, cell);
  return true;
}

}  // namespace

EventFile::EventFile(std::unique_ptr<TableReader> reader, const FileLayout& layout)
    : reader_(std::move(reader)),
      respell_(layout.respell),
      has_default_outcome_(layout.default_outcome.has_value()),
      header_(reader_->header()) {}

absl::StatusOr<EventFile> EventFile::Open(const FileLayout& layout) {
  std::vector<std::string> names = {layout.score,        layout.outcome, layout.weight,
                                    layout.count,        layout.id,      layout.time,
                                    layout.outcome_time, layout.due_time};
  names.insert(names.end(), layout.attributes.begin(), layout.attributes.end());
  names.insert(names.end(), layout.features.begin(), layout.features.end());
  std::erase(names, "");
  CALIBRANT_LET(source, TextSource::Open(layout.path, layout.encoding));
  const bool json = IsJson(source.get());
  if (json && layout.decimal_mark == ',') {
    return absl::InvalidArgumentError(source->name() + " is JSON, whose decimal mark is a point");
  }
  CALIBRANT_LET(reader, json ? OpenJsonLines(std::move(source), layout.id)
                             : OpenCsv(std::move(source), names));
  EventFile file(std::move(reader), layout);
  CALIBRANT_TRY(file.FindColumns(layout));
  CALIBRANT_TRY(file.ReadSample(json ? '.' : layout.decimal_mark));
  return file;
}

absl::Status EventFile::FindColumns(const FileLayout& layout) {
  const auto find = [&](const std::string& name) -> absl::StatusOr<Column> {
    CALIBRANT_LET(index, reader_->FindColumn(name));
    header_[index] = name;
    used_.push_back(index);
    return Column{name, index};
  };
  for (const auto& [name, column] : {std::pair(&layout.score, &score_),
                                     {&layout.outcome, &outcome_},
                                     {&layout.weight, &weight_},
                                     {&layout.count, &count_},
                                     {&layout.id, &id_}}) {
    if (name->empty()) continue;
    CALIBRANT_LET(found, find(*name));
    *column = found;
  }
  for (const auto& [names, columns] :
       {std::pair(&layout.attributes, &attributes_), {&layout.features, &features_}}) {
    for (const std::string& name : *names) {
      if (!reader_->HasColumn(name) && std::ranges::count(layout.dispensable, name) > 0) continue;
      CALIBRANT_LET(found, find(name));
      columns->push_back(found);
    }
  }
  if (!layout.outcome_time.empty()) {
    CALIBRANT_LET(index, reader_->FindColumn(layout.outcome_time));
    if (IsRead(index)) {
      return absl::InvalidArgumentError(
          "column " + Quoted(layout.outcome_time) +
          " is the outcome's time, which a prediction cannot know: give it no other role");
    }
  }
  for (const std::string* name : {&layout.time, &layout.outcome_time, &layout.due_time}) {
    if (!name->empty()) CALIBRANT_TRY(find(*name).status());
  }
  if (outcome_ && std::ranges::count(used_, outcome_->index) > 1) {
    return absl::InvalidArgumentError(
        "column " + Quoted(outcome_->name) +
        " is the outcome, which a prediction cannot know: give it no other role");
  }
  return absl::OkStatus();
}

absl::Status EventFile::ReadSample(char decimal_mark) {
  absl::StatusOr<bool> more = true;
  for (size_t bytes = 0; sample_.size() < kSampleRows && bytes < kSampleBytes;) {
    EventRow row;
    more = reader_->Next(&row);
    if (!more.value_or(false)) break;
    for (const std::string& cell : row.cells) bytes += sizeof(std::string) + cell.size();
    sample_.push_back(std::move(row));
  }
  SettleDecimalMarks(decimal_mark);
  // A wrong value comes before a later fault in the file's form.
  for (EventRow& row : sample_) CALIBRANT_TRY(Parse(&row));
  CALIBRANT_TRY(more.status());
  if (!sample_.empty()) return absl::OkStatus();
  return absl::InvalidArgumentError(reader_->source().name() + " has a header and no rows");
}

void EventFile::SettleDecimalMarks(char decimal_mark) {
  std::vector<Column*> columns;
  columns.reserve(features_.size() + 3);
  for (Column& feature : features_) columns.push_back(&feature);
  if (weight_) columns.push_back(&*weight_);
  if (count_) columns.push_back(&*count_);
  if (columns.empty()) return;
  if (score_) columns.push_back(&*score_);

  std::set<char> shown;
  for (Column* column : columns) {
    column->decimal_mark = decimal_mark;
    for (size_t i = 0; i < sample_.size() && column->decimal_mark == 0; ++i) {
      column->decimal_mark = MarkShownBy(Trim(sample_[i].cells[column->index]));
    }
    if (column->decimal_mark != 0) shown.insert(column->decimal_mark);
  }
  if (shown.size() != 1) return;
  for (Column* column : columns) column->decimal_mark = *shown.begin();
}

absl::StatusOr<bool> EventFile::Next(EventRow* row) {
  if (sample_given_ < sample_.size()) {
    *row = std::move(sample_[sample_given_++]);
    return true;
  }
  CALIBRANT_LET(found, reader_->Next(row));
  if (found) CALIBRANT_TRY(Parse(row));
  return found;
}

absl::Status EventFile::Parse(EventRow* row) {
  for (const Column& attribute : attributes_) {
    std::string& cell = Trimmed(row->cells[attribute.index]);
    if (respell_) cell = Respelt(cell);
  }
  if (id_ && Trimmed(row->cells[id_->index]).empty()) return Wrong(*row, *id_, "is not an id");

  // One column may have two roles, so no quantity's cell is rewritten until all are read.
  row->features.clear();
  for (Column& feature : features_) {
    CALIBRANT_LET(number, ParseQuantity(&feature, /*is_feature=*/true, row));
    row->features.push_back(number.value_or(std::numeric_limits<double>::quiet_NaN()));
  }
  for (const auto& [column, number] : {std::pair(&weight_, &row->weight), {&count_, &row->count}}) {
    number->reset();
    if (!*column) continue;
    CALIBRANT_LET(parsed, ParseQuantity(&**column, /*is_feature=*/false, row));
    *number = parsed;
  }
  CALIBRANT_TRY(ParseProbabilities(row));
  CALIBRANT_TRY(CheckWeightAndCount(row));
  for (size_t i = 0; i < features_.size(); ++i) {
    const double number = row->features[i];
    Rewrite(std::isnan(number) ? std::nullopt : std::optional(number),
            &row->cells[features_[i].index]);
  }
  return absl::OkStatus();
}

absl::Status EventFile::CheckWeightAndCount(EventRow* row) const {
  const bool teaches = row->outcome || has_default_outcome_;
  if (weight_) {
    std::string& cell = row->cells[weight_->index];
    if (row->outcome && !cell.empty() && !(row->weight >= 0.0 && row->weight <= kLargestWeight)) {
      return Wrong(*row, *weight_,
                   "is not a weight: a weight is from 0 to 1,000,000. For rows that each stand for "
                   "many events, give --count");
    }
    Rewrite(row->weight, &cell);
    // An event that is still open gets its weight with its outcome.
    if (row->weight == 0.0 && !teaches) row->weight.reset();
  }
  if (count_) {
    const double count = row->count.value_or(-1);
    if (count < 0 || count > kMostCountedEvents || count != std::floor(count)) {
      return Wrong(
          *row, *count_,
          "is not a count: a count is a whole number from 0 to 100,000,000. For how much a "
          "row matters, give --weight");
    }
    Rewrite(row->count, &row->cells[count_->index]);
    if (count == 0) row->weight = 0;
  }
  if (row->weight == 0.0) row->outcome.reset();
  return absl::OkStatus();
}

absl::Status EventFile::ParseProbabilities(EventRow* row) const {
  if (score_ && !ReadProbability(ParseProbability, &row->cells[score_->index], &row->score)) {
    return Wrong(*row, *score_,
                 "is not a score: a score is a probability in [0, 1], or a percentage with its "
                 "% sign");
  }
  if (outcome_ && !ReadProbability(ParseOutcome, &row->cells[outcome_->index], &row->outcome)) {
    return Wrong(*row, *outcome_,
                 "is not an outcome: write 1 or 0, true or false, yes or no, a number in [0, 1], "
                 "or nothing. With --count, it is the share of ones");
  }
  return absl::OkStatus();
}

absl::StatusOr<std::optional<double>> EventFile::ParseQuantity(Column* column, bool is_feature,
                                                               EventRow* row) const {
  const std::string& cell = Trimmed(row->cells[column->index]);
  if (column->decimal_mark == '.') {
    if (const auto number = ParsePlainNumber(cell)) return number;
  }
  if (is_feature ? IsMissingFeature(cell) : IsMissing(cell)) return std::nullopt;
  if (is_feature && IsOneOf(cell, {"true", "false"})) return ParseOutcome(cell);
  if (column->decimal_mark == 0) column->decimal_mark = MarkShownBy(cell);
  // Only in a file with semicolons is 1.234 likely to be over a thousand.
  if (column->decimal_mark == 0 && reader_->delimiter() != ';' && cell.find('.') != cell.npos) {
    column->decimal_mark = '.';
  }
  const auto number = ParseNumber(cell, column->decimal_mark == ',' ? ',' : '.');
  if (!number) {
    if (MarkShownBy(cell) == 0) {
      return Wrong(*row, *column,
                   is_feature ? "is not a finite number: write one with no unit, or leave the cell "
                                "empty. A column of words belongs in --attributes"
                              : "is not a finite number");
    }
    return Wrong(*row, *column,
                 absl::StrFormat("does not have the file's decimal mark, '%c': mend it, or give "
                                 "--decimal point or --decimal comma",
                                 column->decimal_mark));
  }
  if (column->decimal_mark == 0 && number != ParseNumber(cell, ',')) {
    return Wrong(*row, *column, "is ambiguous: give --decimal point or --decimal comma");
  }
  return number;
}

absl::Status EventFile::Wrong(const EventRow& row, const Column& column,
                              const std::string& cause) const {
  return absl::InvalidArgumentError(reader_->Place(row.line, column.index) +
                                    Quoted(row.cells[column.index]) + " " + cause);
}

}  // namespace calibrant::cli
