// Writing CSV that programs read plainly and spreadsheets do not run.

#ifndef CALIBRANT_CLIENT_CLI_FILE_CSV_WRITER_H_
#define CALIBRANT_CLIENT_CLI_FILE_CSV_WRITER_H_

#include <zlib.h>

#include <memory>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "client/cpp/files.h"

namespace calibrant::cli {

// Appends a cell, in quotes if need be. What a spreadsheet would take for a formula gets an
// apostrophe before it; a number with a sign does not.
void AppendCsvCell(std::string_view cell, std::string* line);

// A file that appears only when committed, compressed if its name ends in ".gz".
class CsvOutput {
 public:
  static absl::StatusOr<std::unique_ptr<CsvOutput>> Create(const std::string& path);

  CsvOutput(const CsvOutput&) = delete;
  CsvOutput& operator=(const CsvOutput&) = delete;
  ~CsvOutput();

  absl::Status Write(std::string_view text);
  absl::Status Commit();

 private:
  CsvOutput() = default;

  std::unique_ptr<client::PendingFile> file_;
  gzFile compressor_ = nullptr;
};

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_FILE_CSV_WRITER_H_
