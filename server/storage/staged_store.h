// A new data directory that no server opens until it is finished.

#ifndef CALIBRANT_SERVER_STORAGE_STAGED_STORE_H_
#define CALIBRANT_SERVER_STORAGE_STAGED_STORE_H_

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "server/storage/rocks_store.h"

namespace calibrant::server {

class DataDirectory;

class StagedStore {
 public:
  // The directory must be new or empty.
  static absl::StatusOr<std::unique_ptr<StagedStore>> Begin(RocksStoreOptions options);
  // Unless it is finished, the directory is left empty.
  ~StagedStore();

  Store& store() { return *store_; }
  // A folder for other work, which goes in the end.
  const std::string& stage() const { return stage_; }

  absl::Status Finish();

 private:
  StagedStore();

  std::unique_ptr<DataDirectory> directory_;
  std::string stage_;
  std::unique_ptr<Store> store_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STORAGE_STAGED_STORE_H_
