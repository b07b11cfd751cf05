#include "server/streams/catalog/stream_facts.h"

#include "server/common/refusal.h"

namespace calibrant::server {

std::shared_ptr<const storage::v1::CatalogRecord> StreamFacts::record() const {
  const std::lock_guard lock(mutex_);
  return record_;
}

void StreamFacts::SetRecord(storage::v1::CatalogRecord record) {
  auto shared = std::make_shared<const storage::v1::CatalogRecord>(std::move(record));
  const std::lock_guard lock(mutex_);
  record_ = std::move(shared);
}

v1::Stream StreamFacts::Describe() const {
  v1::Stream stream = record()->stream();
  if (faulty()) stream.set_fault(MessageOf(retirement()));
  return stream;
}

absl::Status StreamFacts::retirement() const {
  const std::lock_guard lock(mutex_);
  // Copies of a status share a reference count that ThreadSanitizer cannot follow, so each caller
  // gets a status of its own.
  return retirement_.ok() ? retirement_ : Refusal(ReasonOf(retirement_), MessageOf(retirement_));
}

bool StreamFacts::faulty() const {
  const std::lock_guard lock(mutex_);
  return absl::IsDataLoss(retirement_) || absl::IsFailedPrecondition(retirement_);
}

void StreamFacts::Retire(const absl::Status& reason) {
  summary_stale_ = false;
  const std::lock_guard lock(mutex_);
  retirement_ = reason;
}

std::shared_ptr<const StreamSummary> StreamFacts::summary() const {
  const std::lock_guard lock(mutex_);
  return summary_;
}

void StreamFacts::SetSummary(std::shared_ptr<const StreamSummary> summary) {
  {
    const std::lock_guard lock(mutex_);
    summary_ = std::move(summary);
  }
  summary_stale_ = false;
  summary_wanted_ = false;
}

bool StreamFacts::AskForSummary() {
  if (!summary_stale_) return false;
  summary_wanted_ = true;
  return true;
}

}  // namespace calibrant::server
