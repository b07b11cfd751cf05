// The header and the rows of a delimited file, read as a stream.

#ifndef CALIBRANT_CLIENT_CLI_FILE_CSV_READER_H_
#define CALIBRANT_CLIENT_CLI_FILE_CSV_READER_H_

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/cli/file/text_source.h"

namespace calibrant::cli {

struct CsvRow {
  uint64_t line = 0;  // Where it begins, from 1.
  std::vector<std::string> cells;
};

class CsvReader {
 public:
  // Finds the header and the delimiter together: those that give the most of the `wanted` names,
  // near the top of the file. Whatever stands above the header is skipped.
  static absl::StatusOr<CsvReader> Open(std::unique_ptr<TextSource> source,
                                        std::span<const std::string> wanted);

  // The column of this name, in any letter case and spacing. Otherwise the error has the nearest.
  absl::StatusOr<size_t> FindColumn(const std::string& name) const;
  bool HasColumn(const std::string& name) const;

  // Reads the next row that is not blank, with one cell for each column. False at the end.
  absl::StatusOr<bool> Next(CsvRow* row);

  // "FILE, line 7, column "score": ", to stand before a message.
  std::string Place(uint64_t line, size_t column) const;

  const std::vector<std::string>& header() const { return header_; }
  char delimiter() const { return delimiter_; }
  const TextSource& source() const { return *source_; }

 private:
  explicit CsvReader(std::unique_ptr<TextSource> source);

  void FindHeader(std::span<const std::string> wanted);
  absl::StatusOr<bool> NextRecord(CsvRow* row);
  std::vector<size_t> Matches(const std::string& name) const;

  std::unique_ptr<TextSource> source_;
  std::string text_;
  size_t position_ = 0;  // In `text_`.
  uint64_t line_ = 1;    // At `position_`.
  bool ended_ = false;

  char delimiter_ = ',';
  uint64_t header_line_ = 0;
  std::vector<std::string> header_;  // Trimmed, and without the nameless columns at its end.
};

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_FILE_CSV_READER_H_
