// What can be read of a stream without waiting for its calls: its catalog record, why it is
// retired, and its summary for the metrics. Every method is thread-safe.

#ifndef CALIBRANT_SERVER_STREAMS_CATALOG_STREAM_FACTS_H_
#define CALIBRANT_SERVER_STREAMS_CATALOG_STREAM_FACTS_H_

#include <atomic>
#include <memory>
#include <mutex>
#include <utility>

#include "absl/status/status.h"
#include "calibrant/storage/v1/records.pb.h"
#include "server/streams/stats.h"

namespace calibrant::server {

class StreamFacts {
 public:
  explicit StreamFacts(storage::v1::CatalogRecord record) { SetRecord(std::move(record)); }

  std::shared_ptr<const storage::v1::CatalogRecord> record() const;
  void SetRecord(storage::v1::CatalogRecord record);
  // The stream as GetStream gives it.
  v1::Stream Describe() const;

  // OK, or why the stream is retired.
  absl::Status retirement() const;
  // Whether that is because its data is damaged or too new.
  bool faulty() const;
  void Retire(const absl::Status& reason);

  // Null until the first is set.
  std::shared_ptr<const StreamSummary> summary() const;
  void SetSummary(std::shared_ptr<const StreamSummary> summary);
  void OutdateSummary() { summary_stale_.store(true, std::memory_order_release); }
  bool summary_stale() const { return summary_stale_; }
  // Asks whoever works on the stream next for a new summary, if it is stale, and says whether.
  bool AskForSummary();
  bool summary_pending() const { return summary_wanted_ && summary_stale_; }

 private:
  // Guards the next three. No other lock is taken while it is held.
  mutable std::mutex mutex_;
  std::shared_ptr<const storage::v1::CatalogRecord> record_;
  std::shared_ptr<const StreamSummary> summary_;
  absl::Status retirement_;

  // Every call reads or writes these, so they take no lock.
  std::atomic<bool> summary_stale_ = true;
  std::atomic<bool> summary_wanted_ = false;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_CATALOG_STREAM_FACTS_H_
