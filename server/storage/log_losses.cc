#include "server/storage/log_losses.h"

#include <algorithm>

#include "rocksdb/write_batch.h"
#include "server/common/refusal.h"
#include "server/storage/stored_key.h"

namespace calibrant::server {
namespace {

class JournalOwners final : public rocksdb::WriteBatch::Handler {
 public:
  rocksdb::Status PutCF(uint32_t /*family*/, const rocksdb::Slice& key,
                        const rocksdb::Slice& /*value*/) override {
    if (key.size() > kOwnerSize && key[kOwnerSize] == static_cast<char>(TableKind::kJournal))
      owners.push_back(OwnerOf(key.ToStringView()));
    return rocksdb::Status::OK();
  }
  rocksdb::Status DeleteCF(uint32_t /*family*/, const rocksdb::Slice& /*key*/) override {
    return rocksdb::Status::OK();
  }

  std::vector<uint64_t> owners;
};

}  // namespace

absl::StatusOr<LogLosses> LogLosses::Find(const DataDirectory& directory, const LogSurvey& survey) {
  LogLosses found;
  for (const LogFile& log : survey.files) {
    if (log.dropped_bytes > 0)
      found.all_readable_[log.path] = found.before_first_[log.path] = log.kept;
    if (log.is_manifest || (log.fault.ok() && !found.any())) continue;
    if (found.any() && !log.path.empty()) found.before_first_[log.path] = "";
    std::string bytes = log.kept;
    if (!log.path.empty() && (log.dropped_bytes == 0 || !log.fault.ok())) {
      CALIBRANT_RETURN_IF_ERROR(
          directory.Explain("read", rocksdb::ReadFileToString(directory.env(), log.path, &bytes)));
    }
    std::vector<LogPiece> pieces = SplitLog(bytes);
    // It is missing, or ends too soon.
    if (!log.fault.ok() && std::ranges::none_of(pieces, &LogPiece::lost))
      pieces.push_back({.bytes = "", .lost = true});
    found.Add(pieces);
    if (!log.path.empty()) found.all_readable_[log.path] = JoinLog(pieces);
  }
  return found;
}

void LogLosses::Add(const std::vector<LogPiece>& pieces) {
  for (const LogPiece& piece : pieces) {
    if (piece.lost) {
      losses_.push_back(piece);
      continue;
    }
    JournalOwners written;
    rocksdb::WriteBatch(piece.bytes).Iterate(&written).PermitUncheckedError();
    for (const uint64_t owner : written.owners) losses_passed_[owner] = losses_.size();
  }
}

bool LogLosses::MayHoldEndOfJournal(uint64_t owner, const std::set<uint64_t>& owners) const {
  const auto passed = losses_passed_.find(owner);
  const auto first = static_cast<ptrdiff_t>(passed == losses_passed_.end() ? 0 : passed->second);
  return std::any_of(losses_.begin() + first, losses_.end(), [&](const LogPiece& loss) {
    const auto named = [&](uint64_t one) {
      return loss.bytes.find(StoredKey(one, '\0').substr(0, kOwnerSize)) != std::string::npos;
    };
    return !loss.legible || named(owner) || std::ranges::none_of(owners, named);
  });
}

}  // namespace calibrant::server
