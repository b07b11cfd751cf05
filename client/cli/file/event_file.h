// A file's rows as events with their outcomes.

#ifndef CALIBRANT_CLIENT_CLI_FILE_EVENT_FILE_H_
#define CALIBRANT_CLIENT_CLI_FILE_EVENT_FILE_H_

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/cli/file/csv_reader.h"

namespace calibrant::cli {

// What to read. A column with an empty name is not read.
struct FileLayout {
  std::string path = {};
  std::string encoding = {};
  char decimal_mark = 0;  // Of features and weights; 0 takes it from the file.

  std::string score = {};
  std::string outcome = {};
  std::string weight = {};
  std::string id = {};
  // History reads these three.
  std::string time = {};
  std::string outcome_time = {};
  std::string due_time = {};
  std::vector<std::string> attributes = {};
  std::vector<std::string> features = {};
  // The attributes and features that the file may lack.
  std::vector<std::string> dispensable = {};
};

// The cells of the columns that were read are left tidy: trimmed, with numbers in plain form.
struct EventRow : CsvRow {
  std::optional<double> score;
  std::optional<double> outcome;
  std::optional<double> weight;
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
  const std::optional<Column>& id() const { return id_; }
  const std::vector<Column>& attributes() const { return attributes_; }
  const std::vector<Column>& features() const { return features_; }
  const CsvReader& reader() const { return reader_; }

 private:
  explicit EventFile(CsvReader reader);

  absl::Status FindColumns(const FileLayout& layout);
  absl::Status ReadSample(char decimal_mark);
  void SettleDecimalMarks(char decimal_mark);
  absl::Status Parse(EventRow* row);
  absl::Status ParseProbabilities(EventRow* row) const;
  absl::StatusOr<std::optional<double>> ParseQuantity(Column* column, bool is_feature,
                                                      EventRow* row) const;
  absl::Status Wrong(const EventRow& row, const Column& column, const std::string& cause) const;

  CsvReader reader_;
  std::vector<std::string> header_;
  std::optional<Column> score_;
  std::optional<Column> outcome_;
  std::optional<Column> weight_;
  std::optional<Column> id_;
  std::vector<Column> attributes_;
  std::vector<Column> features_;

  std::vector<EventRow> sample_;
  size_t sample_given_ = 0;
};

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_FILE_EVENT_FILE_H_
