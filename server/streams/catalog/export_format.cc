#include "server/streams/catalog/export_format.h"

#include <fmt/format.h>

#include "core/base/bytes.h"
#include "server/common/refusal.h"
#include "server/streams/base/format.h"

namespace calibrant::server {
namespace {

constexpr std::string_view kExportSignature = "calibrant-export";
constexpr size_t kExportHeaderBytes = kExportSignature.size() + sizeof(uint32_t);

// A record is its kind, the 32-bit sizes of its key and value, both of them, and a checksum.
constexpr size_t kRecordHeadBytes = 1 + 2 * sizeof(uint32_t);
constexpr auto kEndMark = static_cast<TableKind>('Z');

}  // namespace

absl::Status InvalidExport(std::string_view why) {
  return Refusal(v1::REASON_INVALID_EXPORT, "the export cannot be imported: " + std::string(why));
}

void ExportWriter::Begin(std::string* out) {
  out->append(kExportSignature);
  core::ByteWriter(out).Fixed(kFormatVersion);
  checksum_ = kFormatVersion;
}

void ExportWriter::Add(TableKind kind, std::string_view key, std::string_view value,
                       std::string* out) {
  const size_t start = out->size();
  core::ByteWriter writer(out);
  writer.Fixed(kind);
  writer.Fixed(static_cast<uint32_t>(key.size()));
  writer.Fixed(static_cast<uint32_t>(value.size()));
  out->append(key).append(value);
  checksum_ = StableHash(std::string_view(*out).substr(start), checksum_);
  writer.Fixed(checksum_);
}

void ExportWriter::End(std::string* out) { Add(kEndMark, "", "", out); }

absl::Status ExportReader::Feed(std::string_view bytes, Visitor visit) {
  pending_.append(bytes);
  std::string_view rest = pending_;
  while (!rest.empty()) {
    if (ended_) return InvalidExport(fmt::format("data follows its end, at byte {}", offset_));
    const size_t before = rest.size();
    CALIBRANT_RETURN_IF_ERROR(offset_ == 0 ? ReadHeader(&rest) : ReadRecord(&rest, visit));
    if (rest.size() == before) break;
    offset_ += before - rest.size();
  }
  pending_.erase(0, pending_.size() - rest.size());
  return absl::OkStatus();
}

absl::Status ExportReader::ReadHeader(std::string_view* in) {
  if (!kExportSignature.starts_with(in->substr(0, kExportSignature.size()))) {
    return InvalidExport("it is not a file that Calibrant exported");
  }
  if (in->size() < kExportHeaderBytes) return absl::OkStatus();
  const auto version = core::ByteReader(in->substr(kExportSignature.size())).Fixed<uint32_t>();
  if (version > kFormatVersion) {
    return Refusal(v1::REASON_FORMAT_TOO_NEW,
                   fmt::format("the export has format {}, and this release knows only up to {}: "
                               "upgrade the server",
                               version, kFormatVersion));
  }
  if (version == 0) return InvalidExport("its header is damaged");
  checksum_ = version;
  in->remove_prefix(kExportHeaderBytes);
  return absl::OkStatus();
}

absl::Status ExportReader::ReadRecord(std::string_view* in, Visitor visit) {
  core::ByteReader head(*in);
  const auto kind = head.Fixed<TableKind>();
  const size_t key_size = head.Fixed<uint32_t>();
  const size_t value_size = head.Fixed<uint32_t>();
  if (!head.ok()) return absl::OkStatus();
  const auto damaged = [&] {
    return InvalidExport(fmt::format("the record at byte {} is damaged", offset_));
  };
  if (key_size + value_size > kMaxRecordBytes) return damaged();
  const size_t size = kRecordHeadBytes + key_size + value_size;
  if (in->size() < size + sizeof checksum_) return absl::OkStatus();

  const std::string_view record = in->substr(0, size);
  checksum_ = StableHash(record, checksum_);
  if (core::ByteReader(in->substr(size)).Fixed<uint64_t>() != checksum_) return damaged();
  in->remove_prefix(size + sizeof checksum_);
  ended_ = kind == kEndMark;
  if (ended_) return absl::OkStatus();
  return visit(kind, record.substr(kRecordHeadBytes, key_size),
               record.substr(kRecordHeadBytes + key_size));
}

absl::Status ExportReader::Finish() const {
  if (ended_) return absl::OkStatus();
  return InvalidExport(fmt::format("it is cut short after {} bytes", offset_ + pending_.size()));
}

}  // namespace calibrant::server
