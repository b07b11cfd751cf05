#include "client/cli/commands/backup.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "calibrant/backup.h"
#include "client/cli/commands/setup.h"
#include "client/cli/process/console.h"
#include "client/cli/process/signals.h"
#include "client/cli/report/json.h"
#include "client/cli/text/text.h"
#include "client/cli/text/times.h"
#include "client/cpp/files.h"
#include "client/cpp/status.h"

namespace calibrant::cli {
namespace {

Json BackupTimeJson(std::optional<absl::Time> time) {
  if (!time) return nullptr;
  return absl::FormatTime("%Y-%m-%dT%H:%M:%SZ", *time, absl::UTCTimeZone());
}

// A damaged manifest gives none.
std::optional<absl::Time> BackupTime(const client::BackupInfo& backup) {
  return backup.time == absl::UnixEpoch() ? std::nullopt : std::optional(backup.time);
}

std::string BackupTimeText(const client::BackupInfo& backup) {
  if (!BackupTime(backup)) return "";
  return FormatUtc(absl::FromUnixSeconds(absl::ToUnixSeconds(backup.time)));
}

Json BackupJson(const client::BackupInfo& backup) {
  Json gaps = Json::array();
  for (const client::BackupGap& gap : backup.gaps) {
    gaps.push_back({{"stream_id", gap.stream_id},
                    {"cause", gap.cause},
                    {"copy_time", BackupTimeJson(gap.copy_time)}});
  }
  return {{"backup", backup.number},   {"time", BackupTimeJson(BackupTime(backup))},
          {"streams", backup.streams}, {"bytes", backup.bytes},
          {"held", backup.held},       {"gaps", gaps},
          {"damage", backup.damage}};
}

std::string BackupState(const client::BackupInfo& backup, bool verified) {
  std::vector<std::string> words;
  if (!backup.damage.empty()) {
    words.push_back("DAMAGED: " + backup.damage);
  } else if (verified) {
    words.emplace_back("verified");
  }
  if (!backup.gaps.empty()) {
    words.push_back(absl::StrCat(Counted(backup.gaps.size(), "gap"), ", first at ",
                                 Quoted(backup.gaps[0].stream_id)));
  }
  if (backup.held) words.emplace_back("held");
  return absl::StrJoin(words, "; ");
}

// For the text file collector of Prometheus's node exporter, which runs as another user.
absl::Status WriteBackupMetrics(const std::string& path, const client::BackupResult& result) {
  const auto gauge = [](const char* name, const char* help, auto value) {
    const std::string full = absl::StrCat("calibrant_backup_", name);
    return absl::StrCat("# HELP ", full, " ", help, "\n# TYPE ", full, " gauge\n", full, " ", value,
                        "\n");
  };
  CALIBRANT_LET(file, client::PendingFile::Create(path));
  CALIBRANT_TRY(file->Write(
      absl::StrCat(gauge("last_success_timestamp_seconds", "When the last whole backup began.",
                         absl::ToUnixSeconds(result.backup.time)),
                   gauge("streams", "The streams in it.", result.backup.streams),
                   gauge("written_bytes", "What it added to the folder.", result.bytes_written),
                   gauge("warnings", "The warnings that it gave.", result.warnings.size()))));
  return file->Commit();
}

}  // namespace

absl::Status RunBackup(const CommonFlags& common, const BackupFlags& flags) {
  CALIBRANT_LET(client, Connect(common));
  client::BackupOptions options;
  if (flags.keep) options.keep = *flags.keep;
  CALIBRANT_LET(result, client::Backup(client, flags.folder, options));
  for (const std::string& warning : result.warnings) Note(warning);
  if (!flags.metrics_file.empty()) {
    CALIBRANT_TRY(client::Annotated("the backup is stored, but ",
                                    WriteBackupMetrics(flags.metrics_file, result)));
  }
  Json json = BackupJson(result.backup);
  json["bytes_written"] = result.bytes_written;
  json["warnings"] = result.warnings;
  if (common.json) return Print(Indented(json));
  return Print(absl::StrCat("Backup ", result.backup.number, " in ", Printable(flags.folder),
                            " holds ", Counted(result.backup.streams, "stream"), " of ",
                            Counted(result.backup.bytes, "byte"), ", and wrote ",
                            Counted(result.bytes_written, "byte"), ".\n"));
}

absl::Status RunBackups(const CommonFlags& common, const BackupFlags& flags) {
  CALIBRANT_LET(backups, client::ListBackups(flags.folder, flags.verify));
  Json all = Json::array();
  std::vector<std::vector<std::string>> rows = {{"Backup", "Began", "Streams", "Bytes", "State"}};
  size_t damaged = 0;
  for (const client::BackupInfo& backup : backups) {
    all.push_back(BackupJson(backup));
    rows.push_back({std::to_string(backup.number), BackupTimeText(backup),
                    WithCommas(backup.streams), WithCommas(backup.bytes),
                    BackupState(backup, flags.verify)});
    damaged += backup.damage.empty() ? 0 : 1;
  }
  CALIBRANT_TRY(Print(common.json ? Indented({{"backups", all}}) : FormatTable("rlrrl", rows)));
  if (damaged == 0) return absl::OkStatus();
  return absl::DataLossError(Counted(damaged, "backup") + " cannot be restored");
}

absl::Status RunRestore(const CommonFlags& common, const BackupFlags& flags) {
  CALIBRANT_LET(client, Connect(common));
  SetLastWords("the restore is unfinished. Run it again to go on");
  CALIBRANT_LET(result,
                client::Restore(
                    client, flags.folder,
                    {.backup = flags.number, .streams = flags.streams, .partial = flags.partial}));
  SetLastWords("");
  for (const std::string& warning : result.warnings) Note(warning);
  Json json = BackupJson(result.backup);
  json["restored"] = result.restored;
  json["already_restored"] = result.already_restored;
  json["warnings"] = result.warnings;
  if (common.json) return Print(Indented(json));
  return Print(absl::StrCat(
      "Restored ", Counted(result.restored, "stream"), " from backup ", result.backup.number,
      " of ", BackupTimeText(result.backup),
      result.already_restored == 0
          ? ".\n"
          : absl::StrCat(". An earlier run had restored ", result.already_restored, ".\n")));
}

}  // namespace calibrant::cli
