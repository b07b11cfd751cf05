#include "server/streams/catalog/queue_limit.h"

#include <fmt/format.h>

#include "server/common/refusal.h"
#include "server/streams/catalog/export_format.h"

namespace calibrant::server {
namespace {

constexpr size_t kMostWindows = 10'000;
// Events that come out of the order of their times open some too.
constexpr size_t kMostImportedQueues = 16'384;

}  // namespace

absl::Status CheckChangeOfWindow(const Session& session, const v1::StreamConfig& config) {
  if (ToMicros(config.outcome_window()) == ToMicros(session.config().outcome_window()) ||
      session.events().queues().InUse() < kMostWindows) {
    return absl::OkStatus();
  }
  return Refusal(v1::REASON_INVALID_CONFIG,
                 fmt::format("the stream remembers events from {} changes of outcome_window, which "
                             "is the limit: change it again when some have expired",
                             kMostWindows));
}

absl::Status CheckImportedQueues(const Session& session) {
  const size_t queues = session.events().queues().InUse();
  if (queues <= kMostImportedQueues) return absl::OkStatus();
  return InvalidExport(fmt::format("its events are in {} expiry queues, and the limit is {}",
                                   queues, kMostImportedQueues));
}

}  // namespace calibrant::server
