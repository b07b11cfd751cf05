#include "server/storage/log_survey.h"

#include <algorithm>
#include <map>
#include <optional>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "server/common/refusal.h"
#include "server/storage/log_check.h"
#include "server/storage/log_files.h"

namespace calibrant::server {
namespace {

// What a crash can have done to one file.
struct Excuse {
  LogFlaw worst = LogFlaw::kNone;
  uint64_t synced_bytes = 0;  // It can have done nothing to these.
};

// Format 1 has no mark. One that is found there is of an upgrade that did not finish, and the older
// release may have run since.
constexpr uint32_t kUnmarkedFormat = 1;

// Without a mark, any byte may have been acknowledged. This much is what a killed process leaves.
constexpr Excuse kUnmarkedExcuse = {LogFlaw::kCutShort};

// Garbage in a header can make a record seem to reach past the end of the file.
bool HasWritesAfterLoss(std::string_view log) {
  return !std::ranges::is_sorted(SplitLog(log), {}, &LogPiece::lost);
}

class Surveyor {
 public:
  explicit Surveyor(const DataDirectory& directory) : directory_(directory) {
    const uint32_t format = directory.ReadMarker().value_or(0);
    if (format == kUnmarkedFormat) return;
    std::string bytes;
    if (Read(kSyncMarkFile, &bytes).ok()) mark_ = SyncedExtent::Parse(bytes);
    if (mark_ || format == 0) return;
    survey_.warning = directory.File(kSyncMarkFile) +
                      " is missing or damaged, so a loss of whole logs or of their ends would go "
                      "unnoticed; a start writes it anew";
  }

  absl::Status AddManifest() {
    std::string name;
    absl::Status status = Read("CURRENT", &name);
    if (!status.ok() && !absl::IsDataLoss(status)) return status;
    const std::optional<uint64_t> number = ManifestNumber(name);
    if (!number || !name.ends_with('\n')) {
      AddMissing(directory_.File("CURRENT") + " is missing, or names no manifest", true);
      return absl::OkStatus();
    }
    name.pop_back();
    if (!mark_ || *number < mark_->manifest.file) return Add(name, kUnmarkedExcuse);
    mark_is_outdated_ = *number > mark_->manifest.file;
    return Add(name, {LogFlaw::kHole, mark_is_outdated_ ? 0 : mark_->manifest.bytes});
  }

  absl::Status AddLogs(const std::vector<std::string>& names) {
    std::map<uint64_t, uint64_t> synced = SyncedLogs();
    std::map<uint64_t, std::string> logs;  // A missing one has no name.
    for (const auto& [number, bytes] : synced) {
      if (!mark_is_outdated_) logs[number] = "";
    }
    uint64_t last_written = 0;
    for (const std::string& name : names) {
      const std::optional<uint64_t> number = LogNumber(name);
      if (!number) continue;
      logs[*number] = name;
      uint64_t size = 0;
      directory_.env()->GetFileSize(directory_.File(name), &size).PermitUncheckedError();
      if (size > 0) last_written = std::max(last_written, *number);
    }
    for (const auto& [number, name] : logs) {
      if (name.empty()) {
        AddMissing(absl::StrFormat("its write-ahead log %06d.log is missing", number), false);
        continue;
      }
      CALIBRANT_RETURN_IF_ERROR(
          Add(name, ExcuseOfLog(number, number >= last_written, synced[number])));
    }
    // There is always one, so somebody took it for a text log and cleared it away.
    if (logs.empty()) AddMissing("its write-ahead log (*.log) is missing", false);
    return absl::OkStatus();
  }

  LogSurvey Finish() { return std::move(survey_); }

 private:
  absl::Status Read(const std::string& name, std::string* bytes) const {
    const rocksdb::Status status =
        rocksdb::ReadFileToString(directory_.env(), directory_.File(name), bytes);
    return directory_.Explain("read", status);
  }

  // The synced size of each log that the mark says is needed.
  std::map<uint64_t, uint64_t> SyncedLogs() const {
    std::map<uint64_t, uint64_t> sizes;
    if (!mark_) return sizes;
    const auto add = [&](SyncedExtent::Place log) {
      if (log.file >= mark_->first_log && log.bytes > 0)
        sizes[log.file] = std::max(sizes[log.file], log.bytes);
    };
    add(mark_->log);
    std::ranges::for_each(mark_->closed_logs, add);
    return sizes;
  }

  Excuse ExcuseOfLog(uint64_t number, bool is_latest, uint64_t synced_bytes) const {
    if (!mark_) return kUnmarkedExcuse;
    if (number < mark_->first_log) return {LogFlaw::kDamage};
    return {is_latest && number >= mark_->log.file ? LogFlaw::kHole : LogFlaw::kNone, synced_bytes};
  }

  absl::Status Add(const std::string& name, Excuse excuse) {
    LogFile& file = survey_.files.emplace_back();
    file.is_manifest = ManifestNumber(name).has_value();
    std::string bytes;
    file.fault = Read(name, &bytes);
    if (!file.fault.ok()) return absl::IsDataLoss(file.fault) ? absl::OkStatus() : file.fault;
    file.path = directory_.File(name);
    const LogCheck check = CheckLog(bytes);
    if (bytes.size() < excuse.synced_bytes) {
      file.fault =
          directory_.Damaged(absl::StrCat(file.path, " is cut short: it has ", bytes.size(),
                                          " bytes, and ", excuse.synced_bytes, " were synced"));
    } else if (check.flaw > excuse.worst || check.sound_bytes < excuse.synced_bytes ||
               (!mark_ && check.flaw != LogFlaw::kNone && HasWritesAfterLoss(bytes))) {
      const bool may_be_harmless =
          !mark_ && (check.flaw == LogFlaw::kZeroedTail || check.flaw == LogFlaw::kHole);
      file.fault = directory_.Damaged(absl::StrCat(
          file.path, " has a bad record at byte ", check.sound_bytes,
          may_be_harmless ? "; power loss can do that, but with no SYNCED file the server cannot "
                            "tell whether those bytes were acknowledged; --salvage keeps the rest"
                          : ""));
    }
    file.dropped_bytes = bytes.size() - check.sound_bytes;
    if (file.dropped_bytes > 0) file.kept = bytes.substr(0, check.sound_bytes);
    return absl::OkStatus();
  }

  void AddMissing(const std::string& detail, bool is_manifest) {
    LogFile& file = survey_.files.emplace_back();
    file.is_manifest = is_manifest;
    file.fault = directory_.Damaged(detail);
  }

  const DataDirectory& directory_;
  std::optional<SyncedExtent> mark_;
  // A start makes a new manifest, and deletes the logs that it has read, before it marks anything.
  bool mark_is_outdated_ = false;
  LogSurvey survey_;
};

}  // namespace

absl::Status LogSurvey::FirstFault() const {
  for (const LogFile& file : files) CALIBRANT_RETURN_IF_ERROR(file.fault);
  return absl::OkStatus();
}

absl::StatusOr<LogSurvey> SurveyLogs(const DataDirectory& directory) {
  const auto names = directory.Names();
  if (!names.ok()) return names.status();
  Surveyor surveyor(directory);
  CALIBRANT_RETURN_IF_ERROR(surveyor.AddManifest());
  CALIBRANT_RETURN_IF_ERROR(surveyor.AddLogs(*names));
  return surveyor.Finish();
}

}  // namespace calibrant::server
