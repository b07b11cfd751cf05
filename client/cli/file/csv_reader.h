// A delimited file, read as a stream.

#ifndef CALIBRANT_CLIENT_CLI_FILE_CSV_READER_H_
#define CALIBRANT_CLIENT_CLI_FILE_CSV_READER_H_

#include <memory>
#include <span>
#include <string>

#include "absl/status/statusor.h"
#include "client/cli/file/table_reader.h"

namespace calibrant::cli {

// Finds the header and the delimiter together: those that give the most of the `wanted` names, near
// the top of the file. Whatever stands above the header is skipped. The header is trimmed, and
// loses the nameless columns at its end.
absl::StatusOr<std::unique_ptr<TableReader>> OpenCsv(std::unique_ptr<TextSource> source,
                                                     std::span<const std::string> wanted);

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_FILE_CSV_READER_H_
