#include "server/streams/catalog/registry.h"

#include <google/protobuf/util/time_util.h>
#include <spdlog/spdlog.h>

#include <algorithm>

#include "absl/strings/ascii.h"
#include "server/common/refusal.h"
#include "server/streams/stream_listing.h"
#include "server/translate/config.h"

namespace calibrant::server {
namespace {

// Less than this is left to the store's own housekeeping.
constexpr uint64_t kBytesWorthReclaiming = uint64_t{1} << 20;

absl::Status CheckStreamId(std::string_view id, const Limits& limits) {
  if (id.size() > limits.max_text_bytes) return TextTooLong("stream_id", id, limits);
  const auto allowed = [](char c) {
    return absl::ascii_isalnum(c) || std::string_view("_-.:/").find(c) != std::string_view::npos;
  };
  if (!id.empty() && absl::ascii_isalnum(id[0]) && std::ranges::all_of(id, allowed)) {
    return absl::OkStatus();
  }
  return Refusal(v1::REASON_INVALID_VALUE,
                 "stream_id is " + Quoted(id) +
                     ": use letters, digits and _ - . : / and begin with a letter or digit");
}

std::shared_ptr<Stream> StreamFromCatalog(Environment& env, const Uptime& uptime,
                                          std::string_view id, std::string_view value) {
  storage::v1::CatalogRecord record;
  const absl::Status fault = ParseCatalogRecord(id, value, record);
  const Grace grace = uptime.GraceOf(
      google::protobuf::util::TimeUtil::TimestampToMicroseconds(record.stream().create_time()));
  auto stream = std::make_shared<Stream>(env, std::move(record), grace);
  if (!fault.ok()) stream->Retire(fault);
  return stream;
}

}  // namespace

absl::Status ParseCatalogRecord(std::string_view id, std::string_view value,
                                storage::v1::CatalogRecord& record) {
  const bool parsed = record.ParseFromArray(value.data(), static_cast<int>(value.size()));
  absl::Status fault = parsed ? CheckVersions(record, "stream " + Quoted(id)) : absl::OkStatus();
  if (fault.ok() && (!parsed || record.format_version() == 0 || record.owner() == kServerOwner ||
                     record.stream().stream_id() != id)) {
    fault = Damaged("the catalog record of stream " + Quoted(id));
    record.Clear();
  }
  if (fault.ok()) FillStoredSettings(record.mutable_stream()->mutable_config());
  record.mutable_stream()->set_stream_id(std::string(id));
  return fault;
}

absl::Status CheckVersions(const storage::v1::CatalogRecord& record, std::string_view what) {
  const uint32_t algorithm = record.stream().algorithm_version();
  if (record.format_version() <= kFormatVersion && algorithm <= core::kAlgorithmVersion) {
    return absl::OkStatus();
  }
  return Refusal(v1::REASON_FORMAT_TOO_NEW,
                 fmt::format("{} has format {} and algorithm {}, and this release knows only up "
                             "to {} and {}: upgrade the server",
                             what, record.format_version(), algorithm, kFormatVersion,
                             core::kAlgorithmVersion));
}

absl::Status Registry::Open() {
  const std::lock_guard creation(creation_mutex_);
  return ReadCatalog();
}

absl::Status Registry::Recover() {
  CALIBRANT_RETURN_IF_ERROR(env_.store.PrepareRecovery());
  const std::lock_guard creation(creation_mutex_);
  const std::lock_guard erasing(trash_mutex_);
  ready_ = false;
  ++env_.epoch;
  for (const auto& stream : All()) stream->Retire(StoreRecovering());
  CALIBRANT_RETURN_IF_ERROR(env_.store.Recover());
  return ReadCatalog();
}

absl::Status Registry::ReadCatalog() {
  const auto view = env_.store.View(kServerOwner);
  CALIBRANT_RETURN_IF_ERROR(view.status());
  CALIBRANT_RETURN_IF_ERROR(uptime_.Resume(**view, env_.Now()));
  decltype(streams_) streams;
  CALIBRANT_RETURN_IF_ERROR(
      (*view)->Scan(kCatalogTable, "", [&](std::string_view id, std::string_view value) {
        streams.emplace(id, StreamFromCatalog(env_, uptime_, id, value));
        return true;
      }));
  std::vector<uint64_t> trash;
  CALIBRANT_RETURN_IF_ERROR(
      (*view)->Scan(kTrashTable, "", [&](std::string_view key, std::string_view /*value*/) {
        if (const auto owner = ParseNumberKey(key); owner && *owner != kServerOwner) {
          trash.push_back(*owner);
        }
        return true;
      }));
  const std::lock_guard lock(mutex_);
  streams_.swap(streams);
  env_.streams.Set(streams_.size());
  trash_.swap(trash);
  ready_ = true;
  return absl::OkStatus();
}

absl::StatusOr<std::shared_ptr<Stream>> Registry::Find(std::string_view id) const {
  {
    const std::shared_lock lock(mutex_);
    if (!ready_) return StoreRecovering();
    if (const auto found = streams_.find(id); found != streams_.end()) return found->second;
  }
  CALIBRANT_RETURN_IF_ERROR(CheckStreamId(id, env_.options.limits));
  // A creation that failed may yet turn out to have been stored.
  if (!env_.store.Full()) CALIBRANT_RETURN_IF_ERROR(env_.store.Health());
  return StreamNotFound(id);
}

std::vector<std::shared_ptr<Stream>> Registry::All() const {
  const std::shared_lock lock(mutex_);
  std::vector<std::shared_ptr<Stream>> all;
  all.reserve(streams_.size());
  for (const auto& [id, stream] : streams_) all.push_back(stream);
  return all;
}

absl::Status Registry::List(const v1::ListStreamsRequest& request,
                            v1::ListStreamsResponse* response) const {
  const std::string& from = std::max(request.page_token(), request.prefix());
  StreamListing page(request, response);
  const std::shared_lock lock(mutex_);
  if (!ready_) return StoreRecovering();
  for (auto next = streams_.lower_bound(from);
       next != streams_.end() && next->first.starts_with(request.prefix()); ++next) {
    if (!page.Add(next->second->facts().Describe())) break;
  }
  return absl::OkStatus();
}

storage::v1::CatalogRecord Registry::NewRecord(std::string_view id,
                                               const v1::StreamConfig& config) const {
  storage::v1::CatalogRecord record;
  record.set_format_version(kFormatVersion);
  record.set_owner(std::max(RandomNumber(), kServerOwner + 1));
  record.set_seed(config.has_seed() ? config.seed() : RandomNumber());
  v1::Stream& stream = *record.mutable_stream();
  stream.set_stream_id(std::string(id));
  *stream.mutable_config() = config;
  stream.set_algorithm_version(core::kAlgorithmVersion);
  SetTime(env_.Now(), stream.mutable_create_time());
  *stream.mutable_update_time() = stream.create_time();
  return record;
}

absl::StatusOr<std::shared_ptr<Stream>> Registry::Create(const v1::CreateStreamRequest& request) {
  const Limits& limits = env_.options.limits;
  const uint64_t epoch = env_.epoch;
  CALIBRANT_RETURN_IF_ERROR(CheckStreamId(request.stream_id(), limits));
  CALIBRANT_RETURN_IF_ERROR(CheckConfigSize(request.config()));
  const auto config = ResolveConfig(request.config(), limits);
  CALIBRANT_RETURN_IF_ERROR(config.status());
  CALIBRANT_RETURN_IF_ERROR(CheckConfigSize(*config));

  auto stream = std::make_shared<Stream>(env_, NewRecord(request.stream_id(), *config), Grace());
  Batch batch;
  AddFirstCheckpoint(stream->owner(), *config, &batch);
  bool written = false;
  CALIBRANT_RETURN_IF_ERROR(Add(stream, epoch, &batch, &written));
  return stream;
}

absl::Status Registry::CheckNew(std::string_view id) const {
  const Limits& limits = env_.options.limits;
  CALIBRANT_RETURN_IF_ERROR(CheckStreamId(id, limits));
  CALIBRANT_RETURN_IF_ERROR(env_.store.Health());
  const std::shared_lock lock(mutex_);
  if (!ready_) return StoreRecovering();
  if (streams_.contains(id)) {
    return Refusal(v1::REASON_STREAM_EXISTS, "stream " + Quoted(id) + " already exists");
  }
  if (const uint64_t count = env_.usage->streams; count >= limits.max_streams) {
    return Refusal(v1::REASON_STREAM_LIMIT,
                   fmt::format("the server has {} streams and the limit is {}: delete some, or "
                               "raise --max-streams",
                               count, limits.max_streams));
  }
  return env_.CheckRoom();
}

absl::Status Registry::Add(const std::shared_ptr<Stream>& stream, uint64_t epoch, Batch* batch,
                           bool* written) {
  const std::lock_guard creation(creation_mutex_);
  if (epoch != env_.epoch) return StoreRecovering();
  CALIBRANT_RETURN_IF_ERROR(CheckNew(stream->id()));
  batch->Put(kCatalogTable, stream->id(),
             batch->Keep(stream->facts().record()->SerializeAsString()));
  *written = true;
  CALIBRANT_RETURN_IF_ERROR(env_.store.Write(*batch));
  const std::lock_guard lock(mutex_);
  streams_.emplace(stream->id(), stream);
  env_.streams.Set(streams_.size());
  return absl::OkStatus();
}

absl::Status Registry::Delete(const std::shared_ptr<Stream>& stream) {
  CALIBRANT_RETURN_IF_ERROR(stream->Delete());
  const std::lock_guard lock(mutex_);
  // After a recovery the catalog has been read again, and it alone says what was deleted.
  const auto found = streams_.find(stream->id());
  if (found == streams_.end() || found->second != stream) return absl::OkStatus();
  streams_.erase(found);
  env_.streams.Set(streams_.size());
  if (stream->owner() != kServerOwner) trash_.push_back(stream->owner());
  return absl::OkStatus();
}

void Registry::Trash(uint64_t owner) {
  const std::lock_guard lock(mutex_);
  trash_.push_back(owner);
}

bool Registry::HasTrash() const {
  const std::shared_lock lock(mutex_);
  return !trash_.empty();
}

absl::Status Registry::EmptyTrash() {
  // Otherwise a recovery could bring back a stream whose records are about to be erased.
  const std::lock_guard erasing(trash_mutex_);
  std::vector<uint64_t> owners;
  {
    const std::lock_guard lock(mutex_);
    if (!ready_) return StoreRecovering();
    owners.swap(trash_);
  }
  // Whatever fails keeps its mark in the store, and is tried again when that is next opened.
  absl::Status status;
  for (const uint64_t owner : owners) {
    if (env_.stopping) return Stopping();
    status.Update(Erase(owner));
  }
  return status;
}

absl::Status Registry::Erase(uint64_t owner) {
  BulkWriter writer(env_.store, env_.stopping);
  uint64_t bytes = 0;
  {
    const auto view = env_.store.View(owner);
    CALIBRANT_RETURN_IF_ERROR(view.status());
    for (const TableKind kind : kStreamTables) {
      const Table table = {owner, kind};
      CALIBRANT_RETURN_IF_ERROR(
          (*view)->Scan(table, "", [&](std::string_view key, std::string_view value) {
            bytes += key.size() + value.size();
            writer.Delete(table, key);
            return writer.ok();
          }));
    }
  }
  writer.Delete(kTrashTable, NumberKey(owner));
  CALIBRANT_RETURN_IF_ERROR(writer.Flush());
  if (bytes >= kBytesWorthReclaiming || !env_.store.Health().ok()) env_.store.Reclaim(owner);
  return absl::OkStatus();
}

}  // namespace calibrant::server
