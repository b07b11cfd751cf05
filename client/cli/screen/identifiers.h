// The columns that a stream does not read, and that tell one case from another, as an id or an
// amount does. Rows that share them are copies, even where equal inputs are natural.

#ifndef CALIBRANT_CLIENT_CLI_SCREEN_IDENTIFIERS_H_
#define CALIBRANT_CLIENT_CLI_SCREEN_IDENTIFIERS_H_

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "client/cli/file/event_file.h"

namespace calibrant::cli {

class Identifiers {
 public:
  explicit Identifiers(const EventFile& file);

  // Nothing if there are none, or for the first rows, by which the columns are chosen.
  std::optional<uint64_t> HashOfNext(std::span<const std::string> cells);

 private:
  struct Candidate {
    size_t index;
    absl::flat_hash_map<uint64_t, size_t> rows = {};
    bool has_common_value = false;
  };

  std::vector<Candidate> columns_;
  size_t rows_ = 0;
};

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_SCREEN_IDENTIFIERS_H_
