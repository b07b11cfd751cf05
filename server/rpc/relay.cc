#include "server/rpc/relay.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "server/common/refusal.h"

namespace calibrant::server {

Relay::Relay(const GrpcInvocation& invocation, std::shared_ptr<Peer> peer, Exchange* exchange,
             std::function<void()> ended)
    : invocation_(invocation), exchange_(exchange), ended_(std::move(ended)) {
  forward_.emplace(&invocation_, std::move(peer));
}

void Relay::Open() {
  forward_->Open();
  ReadNext();
  Lock lock(mutex_);
  writing_ = false;
  WriteNext(lock);
}

void Relay::Send(std::span<SingleCall* const> calls) {
  Lock lock(mutex_);
  for (SingleCall* call : calls) static_cast<OpenCall*>(call)->forwarded = true;
  if (failure_.ok()) {
    for (SingleCall* call : calls) Add(*static_cast<OpenCall*>(call));
    return WriteNext(lock);
  }
  for (SingleCall* call : calls) call->status = failure_;
  lock.unlock();
  exchange_->Answered(calls);
}

void Relay::Close() {
  Lock lock(mutex_);
  closing_ = true;
  WriteNext(lock);
}

bool Relay::has_ended() {
  const Lock lock(mutex_);
  return !readable_;
}

void Relay::Add(OpenCall& call) {
  // The caller's tags need not differ.
  call.request->set_tag(++last_tag_);
  unanswered_[last_tag_] = &call;
  if (call.request->timeout_ms() != 0) {
    const auto left = std::chrono::ceil<std::chrono::milliseconds>(
        call.deadline - std::chrono::system_clock::now());
    call.request->set_timeout_ms(std::clamp<int64_t>(left.count(), 1, call.request->timeout_ms()));
  }
  unwritten_.Add(*call.request);
}

// Starts whichever step is due.
void Relay::WriteNext(Lock& lock) {
  if (writing_ || released_) return;
  if (!readable_) {
    released_ = true;
    lock.unlock();
    return forward_->Close(
        [self = shared_from_this()](const absl::Status& status) { self->Conclude(status); });
  }
  if (!writable_) return;
  if (!unwritten_.empty()) {
    writing_ = true;
    grpc::ByteBuffer bytes = BufferOf(unwritten_.Take());
    lock.unlock();
    forward_->Write(&bytes, [this, self = shared_from_this()](bool ok) {
      Lock relock(mutex_);
      writing_ = false;
      writable_ = ok;
      WriteNext(relock);
    });
  } else if (closing_) {
    writable_ = false;
    forward_->EndWrites();
  }
}

void Relay::ReadNext() {
  forward_->Read(&received_, [this, self = shared_from_this()](bool ok) {
    if (ok && TakeAnswers()) return ReadNext();
    if (ok) forward_->Cancel();
    Lock lock(mutex_);
    readable_ = false;
    WriteNext(lock);
  });
}

bool Relay::TakeAnswers() {
  google::protobuf::Arena arena;
  auto* response = google::protobuf::Arena::CreateMessage<v1::ExchangeResponse>(&arena);
  if (!Deserialize(&received_, response)) return false;
  std::vector<SingleCall*> answered;
  Lock lock(mutex_);
  for (v1::ExchangeAnswer& answer : *response->mutable_answers()) {
    const auto entry = unanswered_.extract(answer.tag());
    if (entry.empty()) continue;
    OpenCall* call = entry.mapped();
    call->answer = &answer;
    call->answered_elsewhere = true;
    if (const v1::ExchangeRefusal& refusal = answer.refusal(); answer.has_refusal()) {
      call->status = Refusal(refusal.reason(), refusal.message());
      // A newer release's reason.
      if (const auto code = static_cast<absl::StatusCode>(refusal.code());
          code != call->status.code()) {
        call->status = {code, refusal.message()};
      }
    }
    answered.push_back(call);
  }
  lock.unlock();
  if (!answered.empty()) exchange_->Answered(answered);
  return true;
}

void Relay::Conclude(const absl::Status& status) {
  std::vector<SingleCall*> lost;
  Lock lock(mutex_);
  failure_ = status.ok() ? Refusal(v1::REASON_MOVING,
                                   "the stream's owner ended the exchange; retry with the same ids")
                         : status;
  for (const auto& [tag, call] : std::exchange(unanswered_, {})) {
    call->status = failure_;
    lost.push_back(call);
  }
  lock.unlock();
  if (forward_->unimplemented()) {
    exchange_->Close(absl::UnimplementedError(
        "a stream's owner runs a release that has no Exchange: use single calls"));
  }
  forward_.reset();
  if (!lost.empty()) exchange_->Answered(lost);
  ended_();
}

}  // namespace calibrant::server
