// The part of Session that has trees fitted, and decides at which prediction they come into use.

#include "core/trees/tree_keeper.h"
#include "server/common/refusal.h"
#include "server/streams/session/session.h"

namespace calibrant::server {
namespace {

// A stream counts as live for so long after a call that was not part of a history.
constexpr Micros kLiveTime = 60'000'000;

}  // namespace

bool Session::MayAwaitFit(size_t events, bool is_backfill) const {
  const core::TreeKeeper* trees = forecaster_->trees();
  return trees != nullptr && (config_.has_seed() || is_backfill) &&
         trees->PredictionsBeforeFit() < events;
}

void Session::StartFit() {
  const core::TreeKeeper* trees = forecaster_->trees();
  if (trees == nullptr || !trees->request()) {
    fit_ = nullptr;
  } else if (!fit_ || fit_->request() != trees->request().get()) {
    fit_ = env_.fitter->Start(trees->request());
  }
}

absl::Status Session::AdoptFit(const Arrival& arrival, const std::atomic<uint64_t>& live_calls) {
  if (!arrival.is_backfill || live_calls > 0) live_until_ = arrival.received + kLiveTime;
  StartFit();
  if (!fit_) return absl::OkStatus();
  if (config_.has_seed() || arrival.received >= live_until_) {
    if (forecaster_->trees()->PredictionsBeforeFit() > 0) return absl::OkStatus();
    env_.fitter->Await(*fit_,
                       [&] { return env_.stopping || (!config_.has_seed() && live_calls > 0); });
    if (env_.stopping) return Stopping();
  }
  const std::string* fit = fit_->result();
  if (fit == nullptr) return absl::OkStatus();
  CALIBRANT_RETURN_IF_ERROR(forecaster_->AdoptFit(*fit));
  Append({.kind = EntryKind::kFitted, .message = *fit});
  fit_ = nullptr;
  return absl::OkStatus();
}

}  // namespace calibrant::server
