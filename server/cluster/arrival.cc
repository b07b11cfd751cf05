#include "server/cluster/arrival.h"

#include <spdlog/spdlog.h>

#include <algorithm>

#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

// A newcomer's partitions come in a second rebalance, once their owners have handed them over. If
// there are more nodes than partitions, none may come at all.
constexpr auto kSharePatience = std::chrono::seconds(10);

// Otherwise a stuck partition on each node would keep callers from all the sound ones.
constexpr auto kRestorePatience = std::chrono::minutes(5);

}  // namespace

void Arrival::Update(const Progress& progress) {
  if (arrived_ || !progress.joined) return;
  const Clock::duration waited = Clock::now() - *progress.joined;
  if (progress.held < std::max<uint64_t>(progress.share, 1) && waited < kSharePatience) return;
  if (progress.restoring > 0 && waited < kRestorePatience) return;
  spdlog::log(progress.restoring > 0 ? spdlog::level::warn : spdlog::level::info,
              "this node is ready, with {} partitions, of which {} are still being restored",
              progress.held, progress.restoring);
  arrived_ = true;
}

absl::Status Arrival::status() const {
  if (arrived_) return absl::OkStatus();
  return Refusal(v1::REASON_MOVING, "this node is still taking up its partitions");
}

}  // namespace calibrant::server
