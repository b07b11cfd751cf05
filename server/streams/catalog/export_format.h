// The framing of an export file: a signature and a format version, then records, then an end mark.
//
// Each record's checksum is seeded with the one before it, so that a record which is changed,
// dropped, repeated or moved shows.

#ifndef CALIBRANT_SERVER_STREAMS_CATALOG_EXPORT_FORMAT_H_
#define CALIBRANT_SERVER_STREAMS_CATALOG_EXPORT_FORMAT_H_

#include <cstdint>
#include <string>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "server/storage/batch.h"

namespace calibrant::server {

// Each method appends to `out`. The first record is the stream's catalog record, with an empty key.
class ExportWriter {
 public:
  void Begin(std::string* out);
  void Add(TableKind kind, std::string_view key, std::string_view value, std::string* out);
  void End(std::string* out);

 private:
  uint64_t checksum_ = 0;
};

class ExportReader {
 public:
  using Visitor =
      absl::FunctionRef<absl::Status(TableKind kind, std::string_view key, std::string_view value)>;

  // Takes the next bytes, cut anywhere, and visits the records that they complete.
  absl::Status Feed(std::string_view bytes, Visitor visit);

  // OK if the bytes so far are a whole export.
  absl::Status Finish() const;

 private:
  absl::Status ReadHeader(std::string_view* in);
  // Leaves `in` as it is if the record is not all there yet.
  absl::Status ReadRecord(std::string_view* in, Visitor visit);

  std::string pending_;
  uint64_t offset_ = 0;  // In the file, of what has not been read.
  uint64_t checksum_ = 0;
  bool ended_ = false;
};

absl::Status InvalidExport(std::string_view why);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_CATALOG_EXPORT_FORMAT_H_
