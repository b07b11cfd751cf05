#include "client/cpp/backup/chain.h"

#include <algorithm>

#include "client/cpp/backup/bytes.h"
#include "google/protobuf/unknown_field_set.h"

namespace calibrant::client::backup {
namespace {

constexpr std::string_view kExportSignature = "calibrant-export";
constexpr uint32_t kNewestKnownExport = 2;
// Part of the backup's format, since both directions must give up at the same record.
constexpr size_t kLargestRecord = size_t{4} << 20;

// Fields of calibrant.storage.v1.Checkpoint, whose generated code only the server has.
constexpr int kJournalStartField = 2;
constexpr int kIdKeyField = 7;

}  // namespace

void Chain::Feed(std::string_view bytes, std::string* out) {
  pending_.append(bytes);
  std::string_view rest = pending_;
  while (!rest.empty()) {
    const size_t taken = part_ == Part::kHeader    ? TakeHeader(rest, out)
                         : part_ == Part::kRecords ? TakeRecord(rest, out)
                                                   : TakeUnknown(rest, out);
    if (taken == 0) break;
    rest.remove_prefix(taken);
  }
  pending_.erase(0, pending_.size() - rest.size());
}

void Chain::Finish(std::string* out) {
  if (!pending_.empty()) TakeUnknown(pending_, out);
  pending_.clear();
}

bool Chain::damaged() const {
  return format_ >= 1 && format_ <= kNewestKnownExport && !(sound_ && ended_);
}

size_t Chain::TakeHeader(std::string_view in, std::string* out) {
  Cursor cursor(in);
  const std::string_view signature = cursor.Bytes(kExportSignature.size());
  const auto format = cursor.Take<uint32_t>();
  if (!cursor.ok()) return 0;
  if (signature != kExportSignature) return TakeUnknown(in, out);
  previous_ = format_ = format;
  part_ = Part::kRecords;
  out->append(in.substr(0, in.size() - cursor.left()));
  return in.size() - cursor.left();
}

size_t Chain::TakeRecord(std::string_view in, std::string* out) {
  Cursor cursor(in);
  const auto table = cursor.Take<char>();
  const size_t key_size = cursor.Take<uint32_t>();
  const size_t value_size = cursor.Take<uint32_t>();
  if (cursor.ok() && key_size + value_size > kLargestRecord) return TakeUnknown(in, out);
  const std::string_view key = cursor.Bytes(key_size);
  const std::string_view value = cursor.Bytes(value_size);
  const std::string_view record = in.substr(0, in.size() - cursor.left());
  const auto given = cursor.Take<uint64_t>();
  if (!cursor.ok()) return 0;

  const uint64_t changed = given ^ Checksum(record, previous_);
  out->append(record);
  Put(changed, out);
  previous_ = direction_ == Direction::kRemove ? given : changed;
  sound_ = sound_ && changed == 0 && !ended_;
  if (sound_) NoteRecord(table, key, value);
  return in.size() - cursor.left();
}

size_t Chain::TakeUnknown(std::string_view in, std::string* out) {
  part_ = Part::kUnknown;
  sound_ = false;
  out->append(in);
  return in.size();
}

void Chain::NoteRecord(char table, std::string_view key, std::string_view value) {
  using google::protobuf::UnknownField;
  ended_ = table == 'Z';
  if (table == 'J') {
    const uint64_t number = __builtin_bswap64(Cursor(key).Take<uint64_t>());
    lineage_.position = std::max(lineage_.position, number + 1);
  }
  if (table != 'K') return;
  google::protobuf::UnknownFieldSet fields;
  if (!fields.ParseFromArray(value.data(), static_cast<int>(value.size()))) return;
  for (int i = 0; i < fields.field_count(); ++i) {
    const UnknownField& field = fields.field(i);
    if (field.number() == kIdKeyField && field.type() == UnknownField::TYPE_FIXED64) {
      lineage_.key = field.fixed64();
    } else if (field.number() == kJournalStartField && field.type() == UnknownField::TYPE_VARINT) {
      lineage_.position = std::max(lineage_.position, field.varint());
    }
  }
}

}  // namespace calibrant::client::backup
