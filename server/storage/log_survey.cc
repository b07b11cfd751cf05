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

// Of the file that was being written. Without a mark, as in format 1, a hole could be anywhere,
// while a zeroed tail is no different from a file that is cut short.
Excuse ExcuseOfLatest(uint64_t number, std::optional<SyncedExtent::Place> synced) {
  if (!synced || number < synced->file) return {LogFlaw::kZeroedTail};
  return {LogFlaw::kHole, number == synced->file ? synced->bytes : 0};
}

class Surveyor {
 public:
  explicit Surveyor(const DataDirectory& directory) : directory_(directory) {
    std::string bytes;
    if (Read(kSyncMarkFile, &bytes).ok()) mark_ = SyncedExtent::Parse(bytes);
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
    return Add(name,
               ExcuseOfLatest(*number, mark_ ? std::optional(mark_->manifest) : std::nullopt));
  }

  absl::Status AddLogs(const std::vector<std::string>& names) {
    std::map<uint64_t, std::string> logs;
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
      CALIBRANT_RETURN_IF_ERROR(Add(name, ExcuseOfLog(number, number >= last_written)));
    }
    // There is always one, so somebody took it for a text log and cleared it away.
    if (logs.empty()) {
      AddMissing("its write-ahead log (*.log) is missing", false);
    } else if (mark_ && mark_->log.bytes > 0 && logs.rbegin()->first < mark_->log.file) {
      AddMissing(absl::StrFormat("its write-ahead log %06d.log is missing", mark_->log.file),
                 false);
    }
    return absl::OkStatus();
  }

  LogSurvey Finish() { return std::move(survey_); }

 private:
  absl::Status Read(const std::string& name, std::string* bytes) const {
    const rocksdb::Status status =
        rocksdb::ReadFileToString(directory_.env(), directory_.File(name), bytes);
    return directory_.Explain("read", status);
  }

  Excuse ExcuseOfLog(uint64_t number, bool is_latest) const {
    // An earlier log may be one that a start has read and was about to delete.
    if (!mark_)
      return is_latest ? ExcuseOfLatest(number, std::nullopt) : Excuse{LogFlaw::kCutShort};
    if (number < mark_->first_log) return {LogFlaw::kDamage};
    Excuse excuse = ExcuseOfLatest(number, mark_->log);
    if (!is_latest || number < mark_->log.file) excuse.worst = LogFlaw::kNone;
    return excuse;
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
    } else if (check.flaw > excuse.worst ||
               (check.flaw != LogFlaw::kNone && check.flaw_end <= excuse.synced_bytes)) {
      file.fault = directory_.Damaged(
          absl::StrCat(file.path, " has a bad record at byte ", check.sound_bytes));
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
