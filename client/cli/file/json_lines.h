// A file with a flat JSON object on each line, as a table whose columns are the keys.

#ifndef CALIBRANT_CLIENT_CLI_FILE_JSON_LINES_H_
#define CALIBRANT_CLIENT_CLI_FILE_JSON_LINES_H_

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "client/cli/file/table_reader.h"

namespace calibrant::cli {

// Whether the file's name or its first characters say that it is JSON.
bool IsJson(TextSource* source);

// Reads the whole file into a temporary one, since its last line may bring a new key. A key that a
// line lacks gives an empty cell, as null and NaN do, and other typed values get the texts of
// spelling.h. Under the key `id`, a float that is too large to be exact is refused.
absl::StatusOr<std::unique_ptr<TableReader>> OpenJsonLines(std::unique_ptr<TextSource> source,
                                                           const std::string& id);

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_FILE_JSON_LINES_H_
