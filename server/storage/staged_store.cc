#include "server/storage/staged_store.h"

#include <algorithm>
#include <filesystem>
#include <future>
#include <utility>
#include <vector>

#include "server/common/refusal.h"
#include "server/storage/directory.h"

namespace calibrant::server {

StagedStore::StagedStore() = default;

absl::StatusOr<std::unique_ptr<StagedStore>> StagedStore::Begin(RocksStoreOptions options) {
  auto directory = DataDirectory::Lock(options.directory, rocksdb::Env::Default());
  if (!directory.ok()) return directory.status();
  if (const absl::StatusOr<bool> used = (*directory)->Inspect(); used.value_or(true)) {
    return Refusal(v1::REASON_STORAGE_UNAVAILABLE,
                   options.directory + " is not empty: name a new or empty directory");
  }
  std::unique_ptr<StagedStore> staged(new StagedStore());
  staged->directory_ = *std::move(directory);
  // A server refuses a directory that holds this and no marker.
  staged->stage_ = staged->directory_->File("unfinished");
  options.directory = staged->stage_ + "/data";
  auto store = OpenRocksStore(options);
  if (!store.ok()) return store.status();
  staged->store_ = *std::move(store);
  return staged;
}

StagedStore::~StagedStore() {
  store_ = nullptr;
  std::error_code ignored;
  std::filesystem::remove_all(stage_, ignored);
}

absl::Status StagedStore::Finish() {
  const auto synced = std::make_shared<std::promise<absl::Status>>();
  store_->Sync([synced](absl::Status status) { synced->set_value(std::move(status)); });
  CALIBRANT_RETURN_IF_ERROR(synced->get_future().get());
  store_ = nullptr;

  const std::string from = stage_ + "/data/";
  const auto move = [&](const std::string& name) {
    return directory_->Explain("write to",
                               directory_->env()->RenameFile(from + name, directory_->File(name)));
  };
  std::vector<std::string> names;
  CALIBRANT_RETURN_IF_ERROR(
      directory_->Explain("read", directory_->env()->GetChildren(from, &names)));
  std::erase(names, kMarkerFile);
  for (const std::string& name : names) CALIBRANT_RETURN_IF_ERROR(move(name));
  CALIBRANT_RETURN_IF_ERROR(directory_->SyncNames());
  CALIBRANT_RETURN_IF_ERROR(move(kMarkerFile));
  return directory_->SyncNames();
}

}  // namespace calibrant::server
