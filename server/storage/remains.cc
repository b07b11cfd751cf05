#include "server/storage/remains.h"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <utility>

#include "absl/strings/str_cat.h"
#include "server/common/refusal.h"
#include "server/storage/log_losses.h"
#include "server/storage/stored_key.h"

namespace calibrant::server {
namespace {

// The stored keys of a table.
struct KeyBounds {
  explicit KeyBounds(Table table)
      : first(StoredKey(table.owner, static_cast<char>(table.kind))),
        end(StoredKey(table.owner, static_cast<char>(static_cast<char>(table.kind) + 1))) {}

  const std::string first;
  const std::string end;
  const rocksdb::Slice first_slice = first;
  const rocksdb::Slice end_slice = end;
};

bool VisitRecord(const rocksdb::Iterator& at, const StoreView::Visitor& visit) {
  return visit(at.key().ToStringView().substr(kTablePrefixSize), at.value().ToStringView());
}

rocksdb::Status SeekRecord(ReadOnlyDatabase& database, TableKind kind, const std::string& key,
                           std::string* value) {
  const std::string next = key + '\0';
  const rocksdb::Slice end = next;
  const auto at = database.Iterate(kind, nullptr, &end);
  at->Seek(key);
  if (at->Valid()) *value = at->value().ToString();
  return at->Valid() || !at->status().ok() ? at->status() : rocksdb::Status::NotFound();
}

// Records are read from all the tables. Where a damaged one is in the way, they are read from the
// sound ones alone, which may have older values.
class DirectoryRemains final : public Remains {
 public:
  DirectoryRemains(std::unique_ptr<DataDirectory> directory, std::string scratch,
                   uint64_t memory_bytes)
      : directory_(std::move(directory)),
        scratch_(std::move(scratch)),
        // There may be four databases.
        allowance_{.memory_bytes = memory_bytes / 4, .databases = 4} {}

  ~DirectoryRemains() override {
    all_ = {};
    sound_ = {};
    std::error_code ignored;
    if (!links_.empty()) std::filesystem::remove_all(links_, ignored);
  }

  absl::Status Open() {
    const auto names = directory_->Names();
    if (!names.ok()) return names.status();
    CALIBRANT_RETURN_IF_ERROR(CheckMarker(*names));
    const auto survey = SurveyLogs(*directory_);
    if (!survey.ok()) return survey.status();
    warning_ = survey->warning;
    for (const LogFile& log : survey->files) {
      CALIBRANT_RETURN_IF_ERROR(Note(log.fault));
      if (!log.is_manifest && !log.path.empty()) logs_.push_back(log.path);
    }
    auto losses = LogLosses::Find(*directory_, *survey);
    if (!losses.ok()) return losses.status();
    losses_ = *std::move(losses);

    if (survey->files.front().fault.ok()) {
      CALIBRANT_RETURN_IF_ERROR(Note(OpenVersions(directory_->path(), all_)));
    }
    has_manifest_ = all_[0] != nullptr;
    return OpenTables(has_manifest_ ? all_[0]->Tables() : *names);
  }

  const std::vector<std::string>& faults() const override { return faults_; }
  const std::string& warning() const override { return warning_; }
  bool lost_writes() const override { return losses_.any(); }

  absl::Status Scan(Table table, std::string_view from, const StoreView::Visitor& visit) override {
    const KeyBounds bounds(table);
    const auto at = all_[0]->Iterate(table.kind, nullptr, &bounds.end_slice);
    at->Seek(bounds.first + std::string(from));
    while (at->Valid() && VisitRecord(*at, visit)) at->Next();
    return Explain(at->status());
  }

  Record Read(Version version, Table table, std::string_view key) override {
    const auto index = static_cast<size_t>(version);
    const std::string stored = StoredKey(table.owner, static_cast<char>(table.kind), key);
    std::string value;
    // A table's filter can show that its damage does not matter, and a seek does not ask it.
    rocksdb::Status status = has_manifest_ ? all_[index]->Get(table.kind, stored, &value)
                                           : SeekRecord(*all_[index], table.kind, stored, &value);
    Record record;
    if (!status.ok() && !status.IsNotFound()) {
      record.doubt = Explain(status);
      if (sound_[index]) status = SeekRecord(*sound_[index], table.kind, stored, &value);
    }
    if (status.ok()) record.value = std::move(value);
    return record;
  }

  absl::Status Gather(Version version, Table table, const StoreView::Visitor& visit) override {
    const auto index = static_cast<size_t>(version);
    const KeyBounds bounds(table);
    // What is not yet visited begins at the first and ends before the second.
    std::string first = bounds.first;
    std::string end = bounds.end;
    const auto iterate = [&](ReadOnlyDatabase& database) {
      return database.Iterate(table.kind, &bounds.first_slice, &bounds.end_slice);
    };
    auto at = iterate(*all_[index]);
    for (at->Seek(first); at->Valid(); at->Next()) {
      first = at->key().ToString() + '\0';
      VisitRecord(*at, visit);
    }
    absl::Status status = Explain(at->status());
    if (status.ok()) return status;
    at = iterate(*all_[index]);
    for (at->SeekToLast(); at->Valid() && at->key().compare(first) >= 0; at->Prev()) {
      end = at->key().ToString();
      VisitRecord(*at, visit);
    }
    if (!sound_[index]) return status;
    at = iterate(*sound_[index]);
    for (at->Seek(first); at->Valid() && at->key().compare(end) < 0; at->Next())
      VisitRecord(*at, visit);
    return status;
  }

  const std::set<uint64_t>& Owners() override {
    if (owners_) return *owners_;
    owners_.emplace();
    for (ReadOnlyDatabase* database : {all_[0].get(), sound_[0].get()}) {
      if (database != nullptr) AddOwners(*database);
    }
    owners_->erase(kServerOwner);
    return *owners_;
  }

  bool MayLackLatest(uint64_t owner) override {
    return lost_unknown_table_ || (losses_.any() && losses_.MayHoldEndOfJournal(owner, Owners()));
  }

 private:
  // By Version. The second is open only if the logs have losses.
  using Versions = std::array<std::unique_ptr<ReadOnlyDatabase>, 2>;

  // Whatever keeps a record from being read is damage here, a bad sector too.
  absl::Status Explain(const rocksdb::Status& status) const {
    return directory_->Explain("read",
                               status.ok() || status.IsCorruption() || status.IsPathNotFound()
                                   ? status
                                   : rocksdb::Status::Corruption(status.ToString()));
  }

  // Keeps damage as a fault, and gives back any other error.
  absl::Status Note(const absl::Status& status) {
    if (!absl::IsDataLoss(status)) return status;
    faults_.push_back(MessageOf(status));
    return absl::OkStatus();
  }

  absl::Status CheckMarker(const std::vector<std::string>& names) {
    const auto has = [&](const char* name) { return std::ranges::count(names, name) > 0; };
    if (has(kMarkerFile)) return Note(directory_->Inspect().status());
    if (has("CURRENT"))
      return Note(directory_->Damaged(directory_->File(kMarkerFile) + " is missing"));
    return Refusal(
        v1::REASON_STORAGE_UNAVAILABLE,
        absl::StrCat(directory_->path(), " is not the data directory of a single server"));
  }

  absl::Status OpenVersions(const std::string& path, Versions& versions) {
    rocksdb::Status status =
        ReadOnlyDatabase::Open(path, allowance_, losses_.all_readable(), versions.data());
    if (status.ok() && losses_.any()) {
      status = ReadOnlyDatabase::Open(path, allowance_, losses_.before_first(), &versions[1]);
    }
    if (!status.ok()) versions = {};
    return Explain(status);
  }

  absl::Status OpenTables(const std::vector<std::string>& names) {
    std::vector<std::string> sound;
    std::vector<std::string> opening;
    bool damaged = false;
    for (const std::string& name : names) {
      if (!name.ends_with(".sst")) continue;
      const std::string path = directory_->File(name);
      bool opens = false;
      const rocksdb::Status status = CheckTable(path, allowance_, &opens);
      if (opens) opening.push_back(path);
      if (status.ok()) {
        sound.push_back(path);
        continue;
      }
      // Not being let in is no damage, and must not be answered by leaving streams out.
      if (std::filesystem::exists(path) && access(path.c_str(), R_OK) != 0)
        return directory_->Explain("read", status);
      damaged = true;
      lost_unknown_table_ = lost_unknown_table_ || (!opens && !has_manifest_);
      faults_.push_back(
          MessageOf(directory_->Damaged(absl::StrCat(path, ": ", status.ToString()))));
    }
    if (!has_manifest_) CALIBRANT_RETURN_IF_ERROR(OpenLinked("all", opening, all_));
    return damaged ? OpenLinked("sound", sound, sound_) : absl::OkStatus();
  }

  absl::Status OpenLinked(const std::string& name, const std::vector<std::string>& tables,
                          Versions& versions) {
    const auto failure = [&](const std::string& cause) {
      return Refusal(v1::REASON_STORAGE_UNAVAILABLE,
                     absl::StrCat(faults_.front(), "; and reading past that failed in the folder ",
                                  scratch_, ": ", cause));
    };
    if (links_.empty()) {
      std::string pattern = scratch_ + "/calibrant-links-XXXXXX";
      if (mkdtemp(pattern.data()) == nullptr) return failure(std::strerror(errno));
      links_ = pattern;
    }
    const std::string path = links_ + "/" + name;
    const rocksdb::Status linked = LinkDatabase(path, allowance_, tables, logs_);
    return linked.ok() ? OpenVersions(path, versions) : failure(linked.ToString());
  }

  // From both ends, up to any damage.
  void AddOwners(ReadOnlyDatabase& database) {
    const auto at = database.Iterate(TableKind::kCheckpoint, nullptr, nullptr);
    for (at->Seek(StoredKey(kServerOwner, '\xFF')); at->Valid();) {
      at->Seek(StoredKey(*owners_->insert(OwnerOf(at->key().ToStringView())).first, '\xFF'));
    }
    if (at->status().ok()) return;
    const auto back = database.Iterate(TableKind::kCheckpoint, nullptr, nullptr);
    for (back->SeekToLast(); back->Valid();) {
      back->SeekForPrev(
          StoredKey(*owners_->insert(OwnerOf(back->key().ToStringView())).first, '\0'));
    }
  }

  const std::unique_ptr<DataDirectory> directory_;
  const std::string scratch_;
  const Allowance allowance_;
  std::string links_;

  std::vector<std::string> faults_;
  std::string warning_;
  std::vector<std::string> logs_;
  LogLosses losses_;
  bool has_manifest_ = false;
  bool lost_unknown_table_ = false;
  Versions all_;
  Versions sound_;  // Open only if some table is damaged.
  std::optional<std::set<uint64_t>> owners_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Remains>> Remains::Open(const std::string& directory,
                                                       const std::string& scratch,
                                                       uint64_t memory_bytes) {
  if (std::error_code error; !std::filesystem::is_directory(directory, error)) {
    return Refusal(v1::REASON_STORAGE_UNAVAILABLE, "there is no directory " + directory);
  }
  auto locked = DataDirectory::Lock(directory, rocksdb::Env::Default());
  if (!locked.ok()) return locked.status();
  auto remains = std::make_unique<DirectoryRemains>(*std::move(locked), scratch, memory_bytes);
  CALIBRANT_RETURN_IF_ERROR(remains->Open());
  return remains;
}

}  // namespace calibrant::server
