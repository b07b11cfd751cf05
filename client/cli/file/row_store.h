// Rows kept in a temporary file, to be read back in any order.

#ifndef CALIBRANT_CLIENT_CLI_FILE_ROW_STORE_H_
#define CALIBRANT_CLIENT_CLI_FILE_ROW_STORE_H_

#include <cstdint>
#include <cstdio>
#include <deque>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "client/cli/file/event_file.h"

namespace calibrant::cli {

// The file is under $TMPDIR and has no name, so it goes with the process however that ends.
class RowStore {
 public:
  static absl::StatusOr<RowStore> Create();

  absl::Status Add(const EventRow& row);
  // Call it between the last Add and the first Read.
  absl::Status Finish();
  absl::Status Read(size_t index, EventRow* row);

  size_t size() const { return offsets_.size() - 1; }

 private:
  struct Closer {
    void operator()(std::FILE* file) const { std::fclose(file); }
  };

  RowStore() = default;

  std::unique_ptr<std::FILE, Closer> file_;
  std::deque<uint64_t> offsets_ = {0};  // Where each row begins, and where the last one ends.
  std::string record_;
};

}  // namespace calibrant::cli

#endif  // CALIBRANT_CLIENT_CLI_FILE_ROW_STORE_H_
