#include "server/streams/catalog/transfer.h"

#include <fmt/format.h>

#include <algorithm>

#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

// With one more record of the largest size, a piece stays within the 2 MiB that the API promises.
constexpr size_t kExportPieceBytes = size_t{512} << 10;

}  // namespace

absl::Status Exporter::Begin(Store& store, std::string* piece) {
  auto view = store.View(stream_->owner());
  CALIBRANT_RETURN_IF_ERROR(view.status());
  // Checked after the view is taken, since a deletion retires the stream before it erases anything.
  CALIBRANT_RETURN_IF_ERROR(stream_->facts().retirement());
  view_ = *std::move(view);
  storage::v1::CatalogRecord record = *stream_->facts().record();
  record.clear_owner();
  record.set_format_version(kFormatVersion);
  writer_.Begin(piece);
  writer_.Add(TableKind::kCatalog, "", record.SerializeAsString(), piece);
  return absl::OkStatus();
}

absl::Status Exporter::Next(Store& store, std::string* piece) {
  piece->clear();
  if (table_ == kStreamTables.size()) return absl::OkStatus();
  if (!view_) CALIBRANT_RETURN_IF_ERROR(Begin(store, piece));
  for (; table_ < kStreamTables.size(); ++table_) {
    const TableKind kind = kStreamTables[table_];
    const std::string from = std::exchange(from_, "");
    bool full = false;
    CALIBRANT_RETURN_IF_ERROR(view_->Scan({stream_->owner(), kind}, from,
                                          [&](std::string_view key, std::string_view value) {
                                            full = piece->size() >= kExportPieceBytes;
                                            if (full) {
                                              from_ = key;
                                            } else {
                                              writer_.Add(kind, key, value, piece);
                                            }
                                            return !full;
                                          }));
    if (full) return absl::OkStatus();
  }
  writer_.End(piece);
  view_ = nullptr;
  return absl::OkStatus();
}

Importer::Importer(Environment& env, Registry& registry, std::string stream_id)
    : env_(env), registry_(registry), stream_id_(std::move(stream_id)), epoch_(env.epoch) {}

Importer::~Importer() {
  if (record_ && !committed_) registry_.Trash(record_->owner());
}

absl::Status Importer::Add(std::string_view bytes) {
  if (status_.ok()) status_ = Write(bytes);
  return status_;
}

absl::Status Importer::Write(std::string_view bytes) {
  if (epoch_ != env_.epoch) return StoreRecovering();
  CALIBRANT_RETURN_IF_ERROR(registry_.CheckNew(stream_id_));
  BulkWriter writer(env_.store, env_.stopping);
  CALIBRANT_RETURN_IF_ERROR(
      reader_.Feed(bytes, [&](TableKind kind, std::string_view key, std::string_view value) {
        return TakeRecord(kind, key, value, writer);
      }));
  return writer.Flush();
}

absl::Status Importer::TakeRecord(TableKind kind, std::string_view key, std::string_view value,
                                  BulkWriter& writer) {
  if (!record_ && kind == TableKind::kCatalog) return TakeCatalogRecord(value, writer);
  if (!record_ || std::ranges::find(kStreamTables, kind) == kStreamTables.end()) {
    return InvalidExport("it has a record that does not belong there");
  }
  const Limits& limits = env_.options.limits;
  if (kind == TableKind::kSnapshot || kind == TableKind::kJournal) state_bytes_ += value.size();
  if (state_bytes_ > limits.memory_budget) {
    return Refusal(v1::REASON_MEMORY_LIMIT,
                   fmt::format("the exported stream needs more memory than the budget of {} bytes: "
                               "raise --memory-budget",
                               limits.memory_budget));
  }
  writer.Put({record_->owner(), kind}, key, value);
  return absl::OkStatus();
}

absl::Status Importer::TakeCatalogRecord(std::string_view value, BulkWriter& writer) {
  storage::v1::CatalogRecord exported;
  if (!exported.ParseFromArray(value.data(), static_cast<int>(value.size())) ||
      exported.format_version() == 0 || exported.stream().algorithm_version() == 0) {
    return InvalidExport("its first record is damaged");
  }
  CALIBRANT_RETURN_IF_ERROR(CheckVersions(exported, "the export"));
  record_ = registry_.NewRecord(stream_id_, exported.stream().config());
  record_->set_seed(exported.seed());
  writer.Put({kServerOwner, TableKind::kTrash}, NumberKey(record_->owner()), "");
  return absl::OkStatus();
}

absl::StatusOr<std::shared_ptr<Stream>> Importer::Finish() {
  CALIBRANT_RETURN_IF_ERROR(status_);
  status_ = InvalidExport("it has been finished already");
  CALIBRANT_RETURN_IF_ERROR(reader_.Finish());
  if (!record_) return InvalidExport("it holds no stream");

  auto stream = std::make_shared<Stream>(env_, *record_, Grace(env_.Now(), env_.Now()));
  const absl::Status loaded = stream->LoadImported();
  if (epoch_ != env_.epoch) return StoreRecovering();
  if (absl::IsDataLoss(loaded)) return InvalidExport(MessageOf(loaded));
  CALIBRANT_RETURN_IF_ERROR(loaded);

  Batch batch;
  batch.Delete({kServerOwner, TableKind::kTrash}, batch.Keep(NumberKey(record_->owner())));
  CALIBRANT_RETURN_IF_ERROR(registry_.Add(stream, epoch_, &batch, &committed_));
  return stream;
}

}  // namespace calibrant::server
