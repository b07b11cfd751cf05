// Reads backups: lists them, verifies them and restores one.

#include <algorithm>
#include <set>
#include <utility>

#include "absl/strings/str_cat.h"
#include "calibrant/backup.h"
#include "client/cpp/backup/packs.h"
#include "client/cpp/backup/words.h"
#include "client/cpp/status.h"

namespace calibrant::client {
namespace backup {
namespace {

// A stream's export, as the server gave it.
class ExportSource {
 public:
  ExportSource(PackReader& reader, std::vector<Chunk> chunks)
      : reader_(reader), chunks_(std::move(chunks)) {}

  absl::Status Read(size_t size, std::string* data) {
    while (ready_.size() < size && next_ < chunks_.size()) {
      CALIBRANT_LET(bytes, reader_.Read(chunks_[next_]));
      chain_.Feed(bytes, &ready_);
      if (++next_ == chunks_.size()) chain_.Finish(&ready_);
    }
    data->assign(ready_, 0, size);
    ready_.erase(0, size);
    return absl::OkStatus();
  }

  bool Rewind() {
    chain_ = Chain(Chain::Direction::kRestore);
    next_ = 0;
    ready_.clear();
    return true;
  }

 private:
  PackReader& reader_;
  const std::vector<Chunk> chunks_;
  Chain chain_{Chain::Direction::kRestore};
  size_t next_ = 0;
  std::string ready_;
};

// Whether the server's stream is an import of this one that is not behind it. A stream that only
// has the same id is not, and neither is the one that was backed up.
absl::StatusOr<bool> IsRestored(const Client& client, const v1::Stream& stream,
                                const Entry& entry) {
  if (entry.lineage.key == 0 || !stream.fault().empty() ||
      CreateTimeOf(stream) == entry.create_time) {
    return false;
  }
  Chain chain(Chain::Direction::kRemove);
  const auto begin = [&] { chain = Chain(Chain::Direction::kRemove); };
  CALIBRANT_TRY(client.ExportTo(entry.stream_id, begin, [&](const std::string& data) {
    std::string unused;
    chain.Feed(data, &unused);
    return absl::OkStatus();
  }));
  return chain.lineage().key == entry.lineage.key &&
         chain.lineage().position >= entry.lineage.position;
}

class RestoreRun {
 public:
  RestoreRun(const Client& client, const Folder& folder, const RestoreOptions& options)
      : client_(client),
        folder_(folder),
        options_(options),
        number_(options.backup.value_or(folder.numbers().back())),
        name_(absl::StrCat("backup ", number_)),
        reader_(folder) {}

  absl::StatusOr<RestoreResult> Run() {
    CALIBRANT_TRY(Choose());
    CALIBRANT_TRY(LeaveOutRestored());
    CALIBRANT_TRY(Check());
    for (const std::string& id : wanted_) {
      const absl::Status status = Import(*manifest_.Find(id));
      if (!status.ok()) {
        return Annotated(absl::StrCat("stopped at stream ", InQuotes(id), ", after restoring ",
                                      result_.restored, " of ", wanted_.size(), ": "),
                         status, ". Run the restore again to go on");
      }
      ++result_.restored;
    }
    return std::move(result_);
  }

 private:
  absl::Status Refused(const absl::Status& status, const std::string& advice = "") const {
    return Annotated("nothing was restored from " + name_ + ": ", status, advice);
  }

  absl::Status Choose() {
    if (!std::ranges::binary_search(folder_.numbers(), number_)) {
      return absl::NotFoundError("there is no " + name_ + ". `calibrant backups` lists them");
    }
    absl::StatusOr<Manifest> manifest = folder_.Read(number_);
    CALIBRANT_TRY(Refused(manifest.status(), ". Choose another with --backup"));
    manifest_ = *std::move(manifest);
    result_.backup = folder_.Describe(number_, manifest_);
    for (const std::string& id : options_.streams) {
      if (manifest_.Find(id) == nullptr) {
        return absl::NotFoundError(name_ + " has no stream " + InQuotes(id));
      }
      wanted_.insert(id);
    }
    if (options_.streams.empty()) {
      for (const Entry& entry : manifest_.entries) wanted_.insert(entry.stream_id);
    }
    for (const uint32_t other : folder_.numbers()) {
      if (!options_.backup && other != number_ && folder_.IsHeld(other)) {
        result_.warnings.push_back(absl::StrCat("backup ", other,
                                                " is held, and may have streams that ", name_,
                                                " lacks. To choose it, give --backup ", other));
      }
    }
    return absl::OkStatus();
  }

  // The server may have only what an interrupted restore left.
  absl::Status LeaveOutRestored() {
    CALIBRANT_LET(streams, client_.ListStreams());
    for (const v1::Stream& stream : streams) {
      const std::string& id = stream.stream_id();
      if (!options_.streams.empty() && !wanted_.contains(id)) continue;
      const absl::StatusOr<bool> restored =
          wanted_.contains(id) ? IsRestored(client_, stream, *manifest_.Find(id)) : false;
      CALIBRANT_TRY(restored.status());
      if (!*restored) {
        return Refused(
            absl::AlreadyExistsError("the server already has stream " + InQuotes(id)),
            options_.streams.empty()
                ? ". Restore into an empty server, or name the streams that it lacks with --stream"
                : ". A restore never replaces a stream, so delete it first");
      }
      wanted_.erase(id);
      ++result_.already_restored;
    }
    if (wanted_.empty() && result_.already_restored > 0) {
      return Refused(absl::AlreadyExistsError("the server already has every one of its streams"));
    }
    return absl::OkStatus();
  }

  absl::Status Check() {
    std::vector<std::string> flaws;
    for (const BackupGap& gap : result_.backup.gaps) {
      if (!wanted_.contains(gap.stream_id)) continue;
      flaws.push_back("stream " + GapText(gap));
      if (!gap.copy_time) wanted_.erase(gap.stream_id);
    }
    std::erase_if(wanted_, [&](const std::string& id) {
      const absl::Status status = reader_.Verify(number_, *manifest_.Find(id));
      if (!status.ok()) flaws.emplace_back(status.message());
      return !status.ok();
    });
    if (!flaws.empty() && (!options_.partial || wanted_.empty())) {
      return Refused(absl::DataLossError(Few(flaws, "; ")),
                     absl::StrCat(". Choose another with --backup",
                                  wanted_.empty() ? "" : ", or take what it has with --partial"));
    }
    for (const std::string& flaw : flaws)
      result_.warnings.push_back("not restored in full: " + flaw);
    return absl::OkStatus();
  }

  absl::Status Import(const Entry& entry) {
    CALIBRANT_LET(chunks, folder_.Chunks(number_, entry));
    ExportSource source(reader_, std::move(chunks));
    const auto read = [&](size_t size, std::string* data) { return source.Read(size, data); };
    absl::Status status =
        client_.ImportFrom(entry.stream_id, read, [&] { return source.Rewind(); }).status();
    if (!absl::IsAlreadyExists(status)) return status;
    // The last import of an interrupted restore may have finished on the server only now.
    const absl::StatusOr<v1::Stream> stream = client_.GetStream(entry.stream_id);
    return stream.ok() && IsRestored(client_, *stream, entry).value_or(false) ? absl::OkStatus()
                                                                              : status;
  }

  const Client& client_;
  const Folder& folder_;
  const RestoreOptions& options_;
  const uint32_t number_;
  const std::string name_;
  PackReader reader_;
  Manifest manifest_;
  std::set<std::string> wanted_;
  RestoreResult result_;
};

}  // namespace
}  // namespace backup

absl::StatusOr<RestoreResult> Restore(const Client& client, const std::string& folder,
                                      const RestoreOptions& options) {
  CALIBRANT_LET(files, backup::Folder::OpenToRead(folder));
  return backup::RestoreRun(client, *files, options).Run();
}

absl::StatusOr<std::vector<BackupInfo>> ListBackups(const std::string& folder, bool verify) {
  CALIBRANT_LET(files, backup::Folder::OpenToRead(folder));
  backup::PackReader reader(*files);
  std::vector<BackupInfo> backups;
  for (const uint32_t number : files->numbers()) {
    const absl::StatusOr<backup::Manifest> manifest = files->Read(number);
    absl::Status status = manifest.status();
    backups.push_back(files->Describe(number, manifest.value_or(backup::Manifest())));
    for (size_t i = 0; verify && status.ok() && i < manifest->entries.size(); ++i) {
      status = reader.Verify(number, manifest->entries[i]);
    }
    backups.back().damage = std::string(status.message());
  }
  return backups;
}

}  // namespace calibrant::client
