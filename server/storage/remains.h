// What can be read of a data directory, however it is damaged. It is locked, and nothing in it is
// changed. Not thread-safe.

#ifndef CALIBRANT_SERVER_STORAGE_REMAINS_H_
#define CALIBRANT_SERVER_STORAGE_REMAINS_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "server/storage/store.h"

namespace calibrant::server {

class Remains {
 public:
  // Which writes of damaged logs count.
  enum class Version : uint8_t { kAllReadable, kBeforeFirstLoss };

  struct Record {
    std::optional<std::string> value;
    // Not OK if a damaged table may hold a later value, or a deletion.
    absl::Status doubt;
  };

  // Reads every file whole. If tables or the manifest are damaged, it works in a folder of links
  // that it makes in `scratch` and removes in the end.
  static absl::StatusOr<std::unique_ptr<Remains>> Open(const std::string& directory,
                                                       const std::string& scratch,
                                                       uint64_t memory_bytes);
  virtual ~Remains() = default;

  // One message for each damaged file.
  virtual const std::vector<std::string>& faults() const = 0;
  // Empty unless some damage could not be noticed.
  virtual const std::string& warning() const = 0;
  virtual bool lost_writes() const = 0;

  // As StoreView's, so it ends at the first damage.
  virtual absl::Status Scan(Table table, std::string_view from,
                            const StoreView::Visitor& visit) = 0;

  virtual Record Read(Version version, Table table, std::string_view key) = 0;

  // Visits all that can be found of a table, in no order. Not OK if some may be missing or old.
  virtual absl::Status Gather(Version version, Table table, const StoreView::Visitor& visit) = 0;

  // Those of streams that have any record that can be found.
  virtual const std::set<uint64_t>& Owners() = 0;

  // Whether the latest changes of an owner may be gone without a trace.
  virtual bool MayLackLatest(uint64_t owner) = 0;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STORAGE_REMAINS_H_
