#include "server/streams/catalog/salvage.h"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <memory>
#include <utility>
#include <vector>

#include "server/common/refusal.h"
#include "server/streams/base/reading_store.h"
#include "server/streams/catalog/event_rescue.h"
#include "server/streams/catalog/registry.h"

namespace calibrant::server {
namespace {

// One reading of a stream's remains.
class Attempt {
 public:
  // If `trusting`, fates are taken from the sound tables even where a damaged one may have later
  // ones, and the counts must then show that it had none.
  Attempt(Remains& remains, Remains::Version version, bool trusting,
          storage::v1::CatalogRecord record, const ServiceOptions& options)
      : remains_(remains),
        version_(version),
        trusting_(trusting),
        record_(std::move(record)),
        env_(store_, options) {}

  // Whether it is consistent. Nothing is written.
  absl::Status Try() {
    CALIBRANT_RETURN_IF_ERROR(ReadState());
    CALIBRANT_RETURN_IF_ERROR(LoadLongestJournal());
    const absl::StatusOr<uint64_t> unreadable = CountUnreadableEvents(*session_);
    if (!unreadable.ok()) return unreadable.status();
    lost_events_ = *unreadable;
    // A correction changes a fate and no count of the remembered events.
    const bool unproven = fates_in_doubt_ && session_->counter().counts().corrected() > 0;
    return trusting_ && (lost_events_ > 0 || unproven) ? Damaged("a remembered event")
                                                       : absl::OkStatus();
  }

  // After Try.
  absl::StatusOr<std::string> Save(Store& destination) {
    std::string lost = Losses();
    Environment target(destination, env_.options);
    CALIBRANT_RETURN_IF_ERROR(
        RewriteWithReadableEvents(*session_, id_key_, record_.owner(), target));
    record_.set_format_version(kFormatVersion);
    v1::Stream& stream = *record_.mutable_stream();
    *stream.mutable_config() = session_->config();
    stream.set_algorithm_version(session_->forecaster().config().algorithm);
    if (!stream.has_create_time()) SetTime(env_.Now(), stream.mutable_create_time());
    if (!stream.has_update_time()) *stream.mutable_update_time() = stream.create_time();
    session_ = nullptr;

    const absl::Status verified = VerifyStream(destination, env_.options, record_);
    BulkWriter writer(destination, env_.stopping);
    if (verified.ok()) {
      writer.Put(kCatalogTable, stream.stream_id(), record_.SerializeAsString());
    } else {
      writer.Put(kTrashTable, NumberKey(record_.owner()), "");
    }
    CALIBRANT_RETURN_IF_ERROR(writer.Flush());
    CALIBRANT_RETURN_IF_ERROR(verified);
    return lost;
  }

 private:
  Remains::Record Read(TableKind kind, std::string_view key) {
    return remains_.Read(version_, {record_.owner(), kind}, key);
  }

  // Keeps the records with this prefix and then a number, from `number` up to the first that is
  // missing. Gives the number of that one.
  uint64_t ReadSequence(TableKind kind, const std::string& prefix, uint64_t number) {
    for (;; ++number) {
      const std::string key = prefix + NumberKey(number);
      Remains::Record found = Read(kind, key);
      if (!found.value) return number;
      state_[kind][key] = *std::move(found.value);
    }
  }

  absl::Status ReadState() {
    const Remains::Record found = Read(TableKind::kCheckpoint, "");
    storage::v1::Checkpoint checkpoint;
    if (!found.value || !checkpoint.ParseFromString(*found.value))
      return Damaged("the checkpoint record");
    state_[TableKind::kCheckpoint][""] = *found.value;
    id_key_ = checkpoint.id_key();
    if (record_.format_version() == 0) {
      record_.set_seed(checkpoint.config().has_seed() ? checkpoint.config().seed()
                                                      : RandomNumber());
    }
    ReadSequence(TableKind::kSnapshot, NumberKey(checkpoint.slot()), 0);
    journal_start_ = checkpoint.journal_start();
    journal_end_ = ReadSequence(TableKind::kJournal, "", journal_start_);

    const std::string next = NumberKey(journal_end_);
    cut_ = version_ != Remains::Version::kAllReadable;
    const auto note_later = [&](std::string_view key, std::string_view /*value*/) {
      cut_ = cut_ || key > next;
      return true;
    };
    remains_.Gather(version_, {record_.owner(), TableKind::kJournal}, note_later).IgnoreError();
    perhaps_cut_ = !found.doubt.ok() || !Read(TableKind::kJournal, next).doubt.ok() ||
                   remains_.MayLackLatest(record_.owner());
    return absl::OkStatus();
  }

  absl::Status LoadUpTo(uint64_t end) {
    journal_end_ = end;
    session_ = nullptr;
    auto session = Session::Load(env_, record_.owner(), record_.seed(), Session::Source::kOwnStore);
    if (!session.ok()) return session.status();
    session_ = *std::move(session);
    return absl::OkStatus();
  }

  // A record may have a good checksum and still make no sense.
  absl::Status LoadLongestJournal() {
    uint64_t bad = journal_end_;
    if (LoadUpTo(bad).ok()) return absl::OkStatus();
    uint64_t good = journal_start_;
    CALIBRANT_RETURN_IF_ERROR(LoadUpTo(good));
    while (bad - good > 1) {
      const uint64_t middle = good + (bad - good) / 2;
      (LoadUpTo(middle).ok() ? good : bad) = middle;
    }
    cut_ = true;
    return LoadUpTo(good);
  }

  absl::Status ScanState(Table table, std::string_view from, const StoreView::Visitor& visit) {
    const auto& records = state_[table.kind];
    for (auto at = records.lower_bound(std::string(from)); at != records.end(); ++at) {
      if (table.kind == TableKind::kJournal && at->first >= NumberKey(journal_end_)) break;
      if (!visit(at->first, at->second)) break;
    }
    return absl::OkStatus();
  }

  absl::StatusOr<std::optional<std::string>> ReadEvents(Table table, std::string_view key) {
    Remains::Record found = Read(table.kind, key);
    // An older copy of a block has the same events.
    if (table.kind == TableKind::kFates && !found.doubt.ok()) {
      if (!trusting_) return found.doubt;
      fates_in_doubt_ = true;
    }
    return std::move(found.value);
  }

  std::string Losses() const {
    std::vector<std::string> losses;
    const v1::EventCounts& counts = session_->counter().counts();
    if (record_.format_version() == 0) losses.emplace_back("its id is lost");
    if (cut_ || perhaps_cut_) {
      losses.push_back(fmt::format("{} lost, after {} events and {} outcomes",
                                   cut_ ? "its latest calls are" : "any later calls are",
                                   counts.predicted(), counts.observed()));
    }
    if (lost_events_ > 0) {
      losses.push_back(fmt::format("{} of its {} remembered events are forgotten", lost_events_,
                                   counts.remembered()));
    }
    return fmt::to_string(fmt::join(losses, "; "));
  }

  Remains& remains_;
  const Remains::Version version_;
  const bool trusting_;
  storage::v1::CatalogRecord record_;

  // The checkpoint, the snapshot and the journal.
  std::map<TableKind, std::map<std::string, std::string>> state_;
  uint64_t id_key_ = 0;
  uint64_t journal_start_ = 0;
  uint64_t journal_end_ = 0;
  bool cut_ = false;
  bool perhaps_cut_ = false;
  bool fates_in_doubt_ = false;
  uint64_t lost_events_ = 0;

  ReadingStore store_{std::bind_front(&Attempt::ScanState, this),
                      std::bind_front(&Attempt::ReadEvents, this)};
  Environment env_;
  std::unique_ptr<Session> session_;
};

}  // namespace

absl::Status VerifyStream(Store& store, const ServiceOptions& options,
                          const storage::v1::CatalogRecord& record) {
  Environment env(store, options);
  const auto session =
      Session::Load(env, record.owner(), record.seed(), Session::Source::kOwnStore);
  return session.ok() ? (*session)->Verify() : session.status();
}

absl::StatusOr<std::string> SalvageStream(Remains& remains,
                                          const storage::v1::CatalogRecord& record,
                                          Store& destination, const ServiceOptions& options) {
  absl::Status status;
  for (const auto version : {Remains::Version::kAllReadable, Remains::Version::kBeforeFirstLoss}) {
    for (const bool trusting : {true, false}) {
      Attempt attempt(remains, version, trusting, record, options);
      status = attempt.Try();
      if (status.ok()) return attempt.Save(destination);
    }
    if (!remains.lost_writes()) break;
  }
  return status;
}

}  // namespace calibrant::server
