// A file's rows as events with their outcomes.

#ifndef CALIBRANT_CLIENT_CLI_FILE_EVENT_FILE_H_
#define CALIBRANT_CLIENT_CLI_FILE_EVENT_FILE_H_

#include <algorithm>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/cli/file/table_reader.h"

namespace calibrant::cli {

// The most events that a file's counts may add up to.
inline constexpr double kMostCountedEvents = 100'000'000;

// What to read. A column with an empty name is not read.
struct FileLayout {
  std::string path = {};
  std::string encoding = {};
  char decimal_mark = 0;  // Of features, weights and counts; 0 takes it from the file.

  std::string score = {};
  std::string outcome = {};
  std::string weight = {};
  std::string count = {};
  std::string id = {};
  // History reads these three.
  std::string time = {};
  std::string outcome_time = {};
  std::string due_time = {};
  std::vector<std::string> attributes = {};
  std::vector<std::string> features = {};
  // The attributes and features that the file may lack.
  std::vector<std::string> dispensable = {};

  bool respell = false;                        // Whether attributes are taken through Respelt.
  std::optional<double> default_outcome = {};  // The stream's.
  std::optional<uint64_t> shuffle_seed = {};   // For StoredEvents.
};

// The cells of the columns that were read are left tidy: trimmed, with numbers in plain form.
struct EventRow : TableRow {
  std::optional<double> score;
  std::optional<double> outcome;
  // 0 if the row must teach nothing, for its weight or its count. It then has no outcome.
  std::optional<double> weight;
  std::optional<double> count;
  std::vector<double> features;  // NaN where missing.
};

class EventFile {
 public:
  struct Column {
    std::string name;  // As in the layout.
    size_t index = 0;
    char decimal_mark = 0;  // 0 until something shows it.
  };

  // Reads the header and the first rows, which settle decimal marks.
  static absl::StatusOr<EventFile> Open(const FileLayout& layout);

  // False at the end.
  absl::StatusOr<bool> Next(EventRow* row);

  // The header, with the layout's spelling for the columns that are read.
  const std::vector<std::string>& header() const { return header_; }
  bool IsRead(size_t column) const { return std::ranges::count(used_, column) > 0; }
  const std::optional<Column>& id() const { return id_; }
  const std::vector<Column>& attributes() const { return attributes_; }
  const std::vector<Column>& features() const { return features_; }
  const TableReader& reader() const { return *reader_; }

 private:
  EventFile(std::unique_ptr<TableReader> reader, const FileLayout& layout);

  absl::Status FindColumns(const FileLayout& layout);
  absl::Status ReadSample(char decimal_mark);
  void SettleDecimalMarks(char decimal_mark);
  absl::Status Parse(EventRow* row);
  absl::Status ParseProbabilities(EventRow* row) const;
  absl::Status CheckWeightAndCount(EventRow* row) const;
  absl::StatusOr<std::optional<double>> ParseQuantity(Column* column, bool is_feature,
                                                      EventRow* row) const;
  absl::Status Wrong(const EventRow& row, const Column& column, const std::string& cause) const;

  std::unique_ptr<TableReader> reader_;
  bool respell_;
  bool has_default_outcome_;
  std::vector<std::string> header_;
  std::vector<size_t> used_;  // A column for each role.
  std::optional<Column> score_;
  std::optional<Column> outcome_;
  std::optional<Column> weight_;
  std::optional<Column> count_;
  std::optional<Column> id_;
  std::vector<Column> attributes_;
  std::vector<Column> features_;

  std::vector<EventRow> sample_;
  size_t sample_given_ = 0;
};

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_FILE_EVENT_FILE_H_
