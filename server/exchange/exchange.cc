#include "server/exchange/exchange.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "server/common/refusal.h"
#include "server/streams/stream_service.h"

namespace calibrant::server {
namespace {

// One turn of a stream. More would gain little, and keep its other callers waiting.
constexpr size_t kMostRowsInRun = 256;
// The streams of a larger message all go to workers.
constexpr size_t kMostCallsRunHere = 64;
constexpr uint64_t kMostDormantBytes = 4 << 20;

uint64_t BytesOf(const Lane& lane) {
  constexpr uint64_t kEmptyLaneBytes = 1'024;
  return kEmptyLaneBytes + 2 * lane.stream_id.size();
}

absl::Status Cancelled() { return absl::CancelledError("the call was cancelled"); }

}  // namespace

void Exchange::Start() {
  Lock lock(mutex_);
  Proceed(lock);
}

void Exchange::Receive(std::unique_ptr<Parcel> given) {
  Lock lock(mutex_);
  reading_ = false;
  if (closing_ || given->calls.empty()) return Proceed(lock);

  // The last of its answers deletes it.
  Parcel& parcel = *given.release();
  const std::span<OpenCall> calls = parcel.calls;
  absl::Status room;
  if (parcel.memory_bytes > kWindowBytes) {
    room = host_.Reserve(parcel.memory_bytes);
    parcel.reserved = room.ok();
  }
  // A caller that does not wait for answers has more on the way. While a worker applies these,
  // this thread reads those, and they gather into one run.
  const bool may_run_here = calls.size() <= kMostCallsRunHere && open_calls_ == 0 && !writing_;
  open_calls_ += calls.size();
  parcel_bytes_ += parcel.memory_bytes;

  absl::InlinedVector<Lane*, 4> woken;
  Lane* lane = nullptr;
  for (OpenCall& call : calls) {
    if (!call.status.ok()) {
      Answer(call, std::chrono::steady_clock::now());
      continue;
    }
    const std::string& stream_id = StreamOf(*call.request);
    if (lane == nullptr || lane->stream_id != stream_id) lane = &LaneOf(stream_id);
    call.lane = lane;
    call.status = room;
    lane->waiting.push_back(&call);
    if (!std::exchange(lane->driven, true)) woken.push_back(lane);
  }
  receiving_ = true;
  for (Lane* next : woken) Drive(lock, *next, may_run_here);
  receiving_ = false;
  Proceed(lock);
}

void Exchange::Written() {
  Lock lock(mutex_);
  writing_ = false;
  Proceed(lock);
}

void Exchange::Answered(std::span<SingleCall* const> calls) {
  const auto now = std::chrono::steady_clock::now();
  absl::InlinedVector<Lane*, 4> drained;
  Lock lock(mutex_);
  for (SingleCall* single : calls) {
    auto& call = static_cast<OpenCall&>(*single);
    Lane& lane = *call.lane;
    if (absl::IsUnavailable(call.status)) {
      lane.failure = call.status;
      lane.stale = true;
    }
    Answer(call, now);
    if (--lane.under_way == 0 && !std::exchange(lane.driven, true)) drained.push_back(&lane);
  }
  for (Lane* lane : drained) Drive(lock, *lane, /*may_run_here=*/false);
  Proceed(lock);
}

void Exchange::Close(const absl::Status& status) {
  Lock lock(mutex_);
  if (!closing_) closing_ = status;
  Proceed(lock);
}

void Exchange::Abandon() {
  Lock lock(mutex_);
  abandoned_ = true;
  unwritten_ = {};
  closing_ = Cancelled();
  Proceed(lock);
}

Lane& Exchange::LaneOf(const std::string& stream_id) {
  const auto [entry, is_new] = lanes_.try_emplace(stream_id);
  Lane& lane = entry->second;
  if (is_new) lane.stream_id = stream_id;
  if (std::exchange(lane.dormant, false)) dormant_bytes_ -= BytesOf(lane);
  return lane;
}

// The caller has set `driven`, which keeps the lane alive and other threads out.
void Exchange::Drive(Lock& lock, Lane& lane, bool may_run_here) {
  ++holds_;
  while (!lane.waiting.empty() && !lane.applying && !(lane.stale && lane.under_way > 0)) {
    Dispatch(lock, lane, may_run_here);
  }
  --holds_;
  lane.driven = false;
  if (lane.under_way == 0 && !lane.applying) Rest(lane);
}

void Exchange::Dispatch(Lock& lock, Lane& lane, bool may_run_here) {
  if (lane.under_way == 0) {
    lock.unlock();
    absl::StatusOr<Target> target = host_.Route(lane.stream_id);
    lock.lock();
    lane.stale = false;
    if (!target.ok()) {
      for (OpenCall* call : lane.waiting) call->status = target.status();
    }
    lane.target = std::move(target).value_or(Target{});
  }
  std::vector<SingleCall*> calls = TakeRun(lane);
  if (calls.empty()) return;
  lane.under_way += calls.size();
  if (lane.target.link != nullptr) {
    lock.unlock();
    lane.target.link->Send(calls);
    return lock.lock();
  }

  lane.applying = true;
  ++holds_;
  const auto applied = [this, &lane] {
    Lock relock(mutex_);
    lane.applying = false;
    --holds_;
    if (!std::exchange(lane.driven, true)) Drive(relock, lane, /*may_run_here=*/false);
    Proceed(relock);
  };
  lock.unlock();
  lane.target.local->ApplyRun({std::move(calls), may_run_here,
                               [this](std::span<SingleCall* const> some) { Answered(some); },
                               applied});
  lock.lock();
}

// Refuses the calls at the front that cannot go.
std::vector<SingleCall*> Exchange::TakeRun(Lane& lane) {
  std::vector<SingleCall*> calls;
  for (size_t rows = 0; rows < kMostRowsInRun && !lane.waiting.empty(); lane.waiting.pop_front()) {
    OpenCall& call = *lane.waiting.front();
    if (abandoned_) call.status = Cancelled();
    if (call.status.ok() && call.request->follows()) call.status = lane.failure;
    if (!call.status.ok()) {
      if (absl::IsUnavailable(call.status)) lane.failure = call.status;
      Answer(call, std::chrono::steady_clock::now());
      continue;
    }
    lane.failure = absl::OkStatus();
    // What another node remembers of earlier failures counts only for calls that are under way.
    if (lane.under_way == 0 && calls.empty()) call.request->set_follows(false);
    rows += std::max<size_t>(1, RowCountOf(*call.request));
    calls.push_back(&call);
  }
  return calls;
}

void Exchange::Rest(Lane& lane) {
  if (lane.failure.ok()) return lanes_.erase(lanes_.find(lane.stream_id));
  lane.target = {};
  lane.dormant = true;
  dormant_bytes_ += BytesOf(lane);
  if (dormant_bytes_ > kMostDormantBytes && !closing_) closing_ = lane.failure;
}

void Exchange::Answer(OpenCall& call, std::chrono::steady_clock::time_point now) {
  Parcel* parcel = call.parcel;
  host_.Count(call, now - parcel->arrived);
  call.answer->set_tag(call.tag);
  if (!call.status.ok() && !call.answered_elsewhere) {
    v1::ExchangeRefusal* refusal = call.answer->mutable_refusal();
    refusal->set_code(static_cast<int32_t>(call.status.code()));
    refusal->set_reason(ReasonOf(call.status));
    refusal->set_message(MessageOf(call.status));
  }
  if (!abandoned_) unwritten_.Add(*call.answer);
  --open_calls_;
  if (--parcel->unanswered > 0) return;
  parcel_bytes_ -= parcel->memory_bytes;
  if (parcel->reserved) host_.Release(parcel->memory_bytes);
  delete parcel;
}

bool Exchange::HasRoom() {
  const uint64_t bytes = parcel_bytes_ + unwritten_.bytes();
  if (open_calls_ + unwritten_.items() >= kWindowCalls || bytes >= kWindowBytes) return false;
  if (bytes < kSmallWindowBytes) return true;
  has_window_ = has_window_ || host_.Reserve(kWindowBytes).ok();
  return has_window_;
}

void Exchange::Proceed(Lock& lock) {
  // The thread that receives a message writes the answers that it can give at once, together.
  if (receiving_ || ended_) return;
  ++holds_;
  if (!writing_ && !unwritten_.empty()) {
    writing_ = true;
    std::string response = unwritten_.Take();
    lock.unlock();
    host_.Write(std::move(response));
    lock.lock();
  }
  if (!reading_ && !receiving_ && !closing_ && HasRoom()) {
    reading_ = true;
    lock.unlock();
    host_.Read();
    lock.lock();
  }
  --holds_;
  if (open_calls_ > 0 || writing_ || !unwritten_.empty()) return;
  if (std::exchange(has_window_, false)) host_.Release(kWindowBytes);
  if (!closing_ || holds_ > 0) return;
  ended_ = true;
  const absl::Status status = *closing_;
  lock.unlock();
  host_.End(status);
}

}  // namespace calibrant::server
