// The header and the rows of a table in a file, whatever its format.

#ifndef CALIBRANT_CLIENT_CLI_FILE_TABLE_READER_H_
#define CALIBRANT_CLIENT_CLI_FILE_TABLE_READER_H_

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/cli/file/text_source.h"

namespace calibrant::cli {

struct TableRow {
  uint64_t line = 0;  // Where it begins, from 1.
  std::vector<std::string> cells;
};

class TableReader {
 public:
  static constexpr size_t kLongestRow = size_t{8} << 20;

  virtual ~TableReader() = default;

  // Reads the next row that is not blank, with one cell for each column. False at the end.
  virtual absl::StatusOr<bool> Next(TableRow* row) = 0;
  // 0 if the format has none.
  virtual char delimiter() const { return 0; }

  // The column of this name, in any letter case and spacing. Otherwise the error has the nearest.
  absl::StatusOr<size_t> FindColumn(const std::string& name) const;
  bool HasColumn(const std::string& name) const;

  // "FILE, line 7, column "score": ", to stand before a message.
  std::string Place(uint64_t line, size_t column) const;

  const std::vector<std::string>& header() const { return header_; }
  const TextSource& source() const { return *source_; }

 protected:
  explicit TableReader(std::unique_ptr<TextSource> source);

  TextSource& input() { return *source_; }
  // A `line` of 0 says that the rows name their own columns.
  void SetHeader(std::vector<std::string> names, uint64_t line);

 private:
  std::vector<size_t> Matches(const std::string& name) const;

  std::unique_ptr<TextSource> source_;
  uint64_t header_line_ = 0;
  std::vector<std::string> header_;
};

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_FILE_TABLE_READER_H_
