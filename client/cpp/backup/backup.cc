// Takes a backup. Packs reach the disk first, then the manifest, whose name commits the backup, and
// only then is anything removed.

#include "calibrant/backup.h"

#include <algorithm>
#include <array>
#include <filesystem>
#include <map>
#include <ranges>
#include <set>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "client/cpp/backup/bytes.h"
#include "client/cpp/backup/chunks.h"
#include "client/cpp/backup/packs.h"
#include "client/cpp/backup/words.h"
#include "client/cpp/status.h"

namespace calibrant::client {
namespace backup {
namespace {

constexpr uint32_t kMostKept = 10'000;
// A pack with less than one part in this many in use is not used again, and so comes to be removed.
constexpr uint64_t kSparsePack = 4;

class BackupRun {
 public:
  BackupRun(const Client& client, Folder& folder, uint32_t number)
      : client_(client),
        folder_(folder),
        number_(number),
        writer_(folder, number),
        reader_(folder) {}

  // `streams` has each id's time of creation.
  absl::StatusOr<BackupResult> Run(const std::map<std::string, int64_t>& streams, int64_t time) {
    CALIBRANT_TRY(FindLast());
    CALIBRANT_LET(file, PendingFile::Create(folder_.ManifestPath(number_), kPrivateFile));
    const auto write = [&](const std::string& bytes) {
      result_.bytes_written += bytes.size();
      return file->Write(bytes);
    };
    ManifestWriter frames;
    Manifest manifest{.time = time, .entries = {}, .bytes_by_pack = {}};
    CALIBRANT_TRY(write(frames.Begin(time)));
    for (const auto& [id, create_time] : streams) {
      Entry entry{.stream_id = id, .create_time = create_time, .copy_time = time};
      const absl::Status copied = Copy(&entry);
      if (ReasonOf(copied) == v1::REASON_STREAM_NOT_FOUND) continue;  // Deleted since the listing.
      if (!copied.ok() && !IsOfOneStream(copied)) {
        return Annotated("no backup was made: at stream " + InQuotes(id) + ", ", copied);
      }
      if (!copied.ok()) TakeOlderCopy(copied, &entry);
      for (const Chunk& chunk : chunks_) entry.bytes += chunk.size;
      CALIBRANT_TRY(write(frames.Add(entry, chunks_)));
      manifest.entries.push_back(std::move(entry));
    }
    CALIBRANT_TRY(write(frames.End()));
    CALIBRANT_TRY(writer_.Flush());
    CALIBRANT_TRY(HoldLastUnlessContinuedBy(manifest));
    CALIBRANT_TRY(file->Commit());

    if (!damage_.empty()) {
      result_.warnings.push_back("older backups are damaged, so this one stored that data anew: " +
                                 damage_);
    }
    result_.bytes_written += writer_.bytes_written();
    result_.backup = folder_.Describe(number_, manifest);
    return std::move(result_);
  }

 private:
  // Finds the newest sound backup, and the packs of it that are worth using again.
  absl::Status FindLast() {
    for (const uint32_t number : std::views::reverse(folder_.numbers())) {
      absl::StatusOr<Manifest> manifest = folder_.Read(number);
      const absl::Status status =
          Annotated(absl::StrCat("backup ", number, ": "), manifest.status());
      if (absl::IsDataLoss(status)) {
        result_.warnings.emplace_back(status.message());
        continue;
      }
      CALIBRANT_TRY(status);
      last_ = *std::move(manifest);
      last_number_ = number;
      break;
    }
    for (const auto& [pack, used] : last_.bytes_by_pack) {
      std::error_code error;
      const uint64_t size = std::filesystem::file_size(folder_.PackPath(pack), error);
      if (!error && used * kSparsePack < size) sparse_packs_.insert(pack);
    }
    return absl::OkStatus();
  }

  // Exports the stream into `chunks_`.
  absl::Status Copy(Entry* entry) {
    known_.clear();
    if (const Entry* before = last_.Find(entry->stream_id)) {
      auto chunks = folder_.Chunks(last_number_, *before);
      if (chunks.ok()) known_ = *std::move(chunks);
      std::erase_if(known_, [&](const Chunk& chunk) { return sparse_packs_.contains(chunk.pack); });
      std::ranges::sort(known_, {}, &Chunk::checksum);
    }
    Chain chain(Chain::Direction::kRemove);
    const auto begin = [&] {
      chain = Chain(Chain::Direction::kRemove);
      uncut_.clear();
      chunks_.clear();
    };
    CALIBRANT_TRY(client_.ExportTo(entry->stream_id, begin, [&](const std::string& data) {
      chain.Feed(data, &uncut_);
      return CutWhileAtLeast(kLargestChunk);
    }));
    chain.Finish(&uncut_);
    if (chain.damaged()) return absl::DataLossError("its export arrived damaged");
    entry->lineage = chain.lineage();
    return CutWhileAtLeast(1);
  }

  absl::Status CutWhileAtLeast(size_t bytes) {
    std::string_view rest = uncut_;
    while (rest.size() >= bytes) {
      if (chunks_.size() == kMostChunks) {
        return absl::FailedPreconditionError(
            "it has more chunks than a backup takes, about 750 GiB");
      }
      CALIBRANT_LET(chunk, Store(rest.substr(0, FirstChunkSize(rest))));
      chunks_.push_back(chunk);
      rest.remove_prefix(chunk.size);
    }
    uncut_.erase(0, uncut_.size() - rest.size());
    return absl::OkStatus();
  }

  // An old chunk is used only if it reads back as these very bytes.
  absl::StatusOr<Chunk> Store(std::string_view bytes) {
    const uint64_t checksum = Checksum(bytes);
    const auto old = std::ranges::lower_bound(known_, checksum, {}, &Chunk::checksum);
    if (old != known_.end() && old->checksum == checksum) {
      const absl::StatusOr<std::string_view> stored = reader_.Read(*old);
      if (stored.ok() && *stored == bytes) return *old;
      if (!stored.ok()) damage_ = std::string(stored.status().message());
    }
    return writer_.Add(bytes, checksum);
  }

  // Whether the server is well, and only this stream cannot be read.
  bool IsOfOneStream(const absl::Status& failure) const {
    return absl::IsDataLoss(failure) || absl::IsFailedPrecondition(failure) ||
           (ReasonOf(failure) == v1::REASON_STORAGE_UNAVAILABLE && client_.Health().ok());
  }

  // Carries the stream's last good copy into this backup, so that it outlasts the old ones.
  void TakeOlderCopy(const absl::Status& failure, Entry* entry) {
    chunks_.clear();
    entry->copy_time = 0;
    for (const uint32_t number : std::views::reverse(folder_.numbers())) {
      const absl::StatusOr<Manifest> manifest = folder_.Read(number);
      const Entry* older = manifest.ok() ? manifest->Find(entry->stream_id) : nullptr;
      if (older == nullptr || older->copy_time == 0) continue;
      auto chunks = folder_.Chunks(number, *older);
      if (!chunks.ok() || !reader_.Verify(number, *older).ok()) continue;
      chunks_ = *std::move(chunks);
      *entry = *older;
      entry->bytes = 0;
      break;
    }
    entry->gap = failure.message().empty() ? failure.ToString() : std::string(failure.message());
  }

  // A server that has lost its data soon has streams of the same ids again, so ids say too little.
  absl::Status HoldLastUnlessContinuedBy(const Manifest& manifest) {
    std::vector<std::string> gone;
    for (const Entry& before : last_.entries) {
      const Entry* now = manifest.Find(before.stream_id);
      const bool same =
          now != nullptr && (now->create_time == before.create_time ||
                             (now->lineage.key == before.lineage.key && now->lineage.key != 0 &&
                              now->lineage.position >= before.lineage.position));
      if (!same) gone.push_back(InQuotes(before.stream_id));
    }
    if (2 * gone.size() <= last_.entries.size()) return absl::OkStatus();
    result_.warnings.push_back(absl::StrCat(
        "the server no longer has most of the streams of backup ", last_number_, " as they were (",
        Few(gone), "). Is it the right server? That backup is kept until you remove ",
        folder_.HoldPath(last_number_)));
    return folder_.Hold(last_number_);
  }

  const Client& client_;
  Folder& folder_;
  const uint32_t number_;
  PackWriter writer_;
  PackReader reader_;
  Manifest last_;
  uint32_t last_number_ = 0;
  std::set<uint64_t> sparse_packs_;
  std::string damage_;
  BackupResult result_;

  // Of the stream that is being copied.
  std::vector<Chunk> known_;  // From the last backup, by checksum.
  std::vector<Chunk> chunks_;
  std::string uncut_;
};

absl::StatusOr<std::map<std::string, int64_t>> CreateTimes(const Client& client) {
  CALIBRANT_LET(streams, client.ListStreams());
  std::map<std::string, int64_t> times;
  for (const v1::Stream& stream : streams) times[stream.stream_id()] = CreateTimeOf(stream);
  return times;
}

// A listing leaves out in silence what the token does not cover, but is refused if it asks only for
// that. No prefix covers both of these.
bool TokenHasPrefix(const Client& client) {
  return std::ranges::any_of(std::array{"0-backup-probe", "1-backup-probe"}, [&](const char* ids) {
    return ReasonOf(client.ListStreams(ids).status()) == v1::REASON_PERMISSION_DENIED;
  });
}

}  // namespace
}  // namespace backup

absl::StatusOr<BackupResult> Backup(const Client& client, const std::string& folder,
                                    const BackupOptions& options) {
  if (options.keep < 1 || options.keep > backup::kMostKept) {
    return absl::InvalidArgumentError("keep must be from 1 to 10,000");
  }
  CALIBRANT_LET(files, backup::Folder::OpenToWrite(folder));
  const int64_t time = absl::ToUnixMicros(absl::Now());
  CALIBRANT_LET(streams, backup::CreateTimes(client));
  const bool token_has_prefix = backup::TokenHasPrefix(client);
  files->Tidy();  // What a killed backup left may be what fills the disk.
  CALIBRANT_LET(number, files->NextNumber());
  absl::StatusOr<BackupResult> result =
      backup::BackupRun(client, *files, number).Run(streams, time);
  if (!result.ok()) {
    files->Tidy();
    return result;
  }
  if (token_has_prefix) {
    result->warnings.emplace_back(
        "the token covers only the streams with one prefix, so no others are saved: to save all, "
        "use a token with `admin *`");
  }
  const std::string stored = absl::StrCat("backup ", number, " is stored, but ");
  CALIBRANT_TRY(Annotated(stored, files->NoteNewest(number)));
  if (const absl::Status pruned = files->Prune(options.keep); !pruned.ok()) {
    result->warnings.push_back(absl::StrCat("old backups were not removed: ", pruned.message()));
  }
  if (result->backup.gaps.empty()) return result;

  std::vector<std::string> gaps;
  for (const BackupGap& gap : result->backup.gaps) gaps.push_back(backup::GapText(gap));
  std::string message = stored + "some streams could not be read: " + backup::Few(gaps, "; ");
  for (const std::string& warning : result->warnings)
    absl::StrAppend(&message, ". Also, ", warning);
  return absl::DataLossError(message);
}

}  // namespace calibrant::client
