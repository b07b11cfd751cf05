#include "server/streams/inspection.h"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>
#include <map>
#include <set>
#include <utility>

#include "server/common/refusal.h"
#include "server/storage/remains.h"
#include "server/storage/staged_store.h"
#include "server/streams/base/reading_store.h"
#include "server/streams/catalog/registry.h"
#include "server/streams/catalog/salvage.h"

namespace calibrant::server {
namespace {

// A stream that the directory has, or had.
struct FoundStream {
  storage::v1::CatalogRecord record;
  std::string stored;  // The record as it is in the catalog, if it is.
  absl::Status fault;
};

class Inspector {
 public:
  // Without a `destination` nothing is saved.
  Inspector(Remains& remains, Store* destination, ServiceOptions options,
            const DiagnosisSink& report)
      : remains_(remains),
        destination_(destination),
        options_(std::move(options)),
        report_(report) {
    // The limit may have been higher when an id was stored.
    options_.limits.max_text_bytes = kMaxRecordBytes;
  }

  absl::Status Run() {
    for (const std::string& fault : remains_.faults()) report_({Kind::kDamagedFile, "", fault});
    if (!remains_.warning().empty()) report_({Kind::kCaution, "", remains_.warning()});
    for (auto& [id, stream] : FindStreams()) {
      if (stream.fault.ok()) stream.fault = Check(stream.record);
      if (stream.fault.ok()) {
        if (destination_ != nullptr) CALIBRANT_RETURN_IF_ERROR(Copy(stream));
        report_({Kind::kSound, id, ""});
      } else if (!absl::IsDataLoss(stream.fault)) {
        return stream.fault;
      } else if (destination_ == nullptr) {
        report_({Kind::kDamaged, id, MessageOf(stream.fault)});
      } else {
        CALIBRANT_RETURN_IF_ERROR(Mend(id, stream));
      }
    }
    return absl::OkStatus();
  }

 private:
  using Kind = Diagnosis::Kind;
  static constexpr auto kLatest = Remains::Version::kAllReadable;

  std::map<std::string, FoundStream> FindStreams() {
    std::map<std::string, FoundStream> streams;
    std::set<uint64_t> nameless = remains_.Owners();
    const absl::Status listed =
        remains_.Gather(kLatest, kCatalogTable, [&](std::string_view id, std::string_view value) {
          FoundStream& stream = streams[std::string(id)];
          stream.fault = ParseCatalogRecord(id, value, stream.record);
          stream.stored = value;
          nameless.erase(stream.record.owner());
          return true;
        });
    const auto forget = [&](std::string_view key, std::string_view /*value*/) {
      nameless.erase(ParseNumberKey(key).value_or(kServerOwner));
      return true;
    };
    remains_.Gather(kLatest, kTrashTable, forget).IgnoreError();
    if (!listed.ok() || remains_.lost_writes()) {
      report_({Kind::kLostChanges, "",
               "a stream that was created in the damaged part may be missing, and one that was "
               "deleted there may be back"});
    }
    for (const uint64_t owner : nameless) {
      const std::string id = fmt::format("salvaged-{:016x}", owner);
      FoundStream& stream = streams[id];
      stream.record.set_owner(owner);
      stream.record.mutable_stream()->set_stream_id(id);
      stream.fault = Damaged("the catalog record with its id");
    }
    return streams;
  }

  // Reads all its records, loads it, and checks every event.
  absl::Status Check(const storage::v1::CatalogRecord& record) {
    for (const TableKind kind : kStreamTables) {
      CALIBRANT_RETURN_IF_ERROR(remains_.Scan({record.owner(), kind}, "",
                                              [](auto /*key*/, auto /*value*/) { return true; }));
    }
    ReadingStore store(std::bind_front(&Remains::Scan, &remains_), [this](Table table,
                                                                          std::string_view key) {
      Remains::Record found = remains_.Read(kLatest, table, key);
      return found.doubt.ok() ? absl::StatusOr<std::optional<std::string>>(std::move(found.value))
                              : found.doubt;
    });
    CALIBRANT_RETURN_IF_ERROR(VerifyStream(store, options_, record));
    if (!remains_.MayLackLatest(record.owner())) return absl::OkStatus();
    return Refusal(v1::REASON_DATA_DAMAGED, "its latest calls may be in a damaged file");
  }

  absl::Status Copy(const FoundStream& stream) {
    const std::atomic<bool> stopping = false;
    BulkWriter writer(*destination_, stopping);
    for (const TableKind kind : kStreamTables) {
      const Table table = {stream.record.owner(), kind};
      CALIBRANT_RETURN_IF_ERROR(
          remains_.Scan(table, "", [&](std::string_view key, std::string_view value) {
            writer.Put(table, key, value);
            return writer.ok();
          }));
    }
    writer.Put(kCatalogTable, stream.record.stream().stream_id(), stream.stored);
    return writer.Flush();
  }

  absl::Status Mend(const std::string& id, const FoundStream& stream) {
    const absl::StatusOr<std::string> lost =
        SalvageStream(remains_, stream.record, *destination_, options_);
    if (lost.ok()) {
      report_({lost->empty() ? Kind::kSound : Kind::kPartlySaved, id, *lost});
    } else if (absl::IsDataLoss(lost.status())) {
      report_({Kind::kLost, id,
               MessageOf(stream.record.owner() == kServerOwner ? stream.fault : lost.status())});
    } else {
      return lost.status();
    }
    return absl::OkStatus();
  }

  Remains& remains_;
  Store* const destination_;
  ServiceOptions options_;
  const DiagnosisSink& report_;
};

// As the server gives its store.
uint64_t StoreMemory(const ServiceOptions& options) { return options.limits.memory_budget / 16; }

bool IsWithin(const std::string& inner, const std::string& outer) {
  std::error_code error;
  const std::filesystem::path way = std::filesystem::relative(
      std::filesystem::absolute(inner, error), std::filesystem::absolute(outer, error), error);
  return !way.empty() && *way.begin() != "..";
}

}  // namespace

absl::Status VerifyDirectory(const std::string& directory, const ServiceOptions& options,
                             const DiagnosisSink& report) {
  std::error_code error;
  const std::string scratch = std::filesystem::temp_directory_path(error);
  const auto remains = Remains::Open(directory, error ? "/tmp" : scratch, StoreMemory(options));
  if (!remains.ok()) return remains.status();
  return Inspector(**remains, nullptr, options, report).Run();
}

absl::Status SalvageDirectory(const std::string& directory, const std::string& destination,
                              const ServiceOptions& options, const DiagnosisSink& report) {
  if (IsWithin(destination, directory)) {
    return Refusal(v1::REASON_INVALID_VALUE,
                   destination + " is within the data directory: name one outside it");
  }
  const auto staged = StagedStore::Begin(
      {.directory = destination, .memory_bytes = StoreMemory(options), .keeps_reserve = false});
  if (!staged.ok()) return staged.status();
  {
    const auto remains = Remains::Open(directory, (*staged)->stage(), StoreMemory(options));
    if (!remains.ok()) return remains.status();
    CALIBRANT_RETURN_IF_ERROR(Inspector(**remains, &(*staged)->store(), options, report).Run());
  }
  return (*staged)->Finish();
}

}  // namespace calibrant::server
