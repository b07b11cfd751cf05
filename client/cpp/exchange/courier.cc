#include "client/cpp/exchange/courier.h"

#include <algorithm>
#include <utility>

namespace calibrant::client {
namespace {

// Every server takes a message of this size.
constexpr size_t kMostMessageBytes = 64 << 10;
// How often it looks for calls whose pause or whose time is up.
constexpr std::chrono::milliseconds kTick(10);
// A server that is merely slow keeps each cancelled exchange until its stream's turn comes, so a
// new one for every late call would use up --max-exchanges.
constexpr std::chrono::seconds kLongestSilence(1);
// The server may have been upgraded by then.
constexpr std::chrono::minutes kTimeOfSingleCalls(1);

absl::Status StatusOf(const v1::ExchangeAnswer& answer) {
  if (!answer.has_refusal()) return absl::OkStatus();
  const v1::ExchangeRefusal& refusal = answer.refusal();
  const auto code = static_cast<absl::StatusCode>(refusal.code());
  return WithReason(
      {code == absl::StatusCode::kOk ? absl::StatusCode::kUnknown : code, refusal.message()},
      refusal.reason());
}

absl::Status AttemptAlone(Transport& transport, const v1::ExchangeCall& call,
                          v1::ExchangeAnswer* answer, Deadline deadline) {
  if (call.has_predict()) {
    return transport.Attempt("Predict", call.predict(), answer->mutable_predict(), deadline);
  }
  if (call.has_observe()) {
    return transport.Attempt("Observe", call.observe(), answer->mutable_observe(), deadline);
  }
  return transport.Attempt("Discard", call.discard(), answer->mutable_discard(), deadline);
}

}  // namespace

Courier::Courier(std::shared_ptr<Transport> transport, size_t max_in_flight)
    : transport_(std::move(transport)),
      max_in_flight_(std::max<size_t>(1, max_in_flight)),
      pipe_(transport_.get()),
      thread_([this] { Run(); }) {}

Courier::~Courier() {
  std::unique_lock lock(mutex_);
  closing_ = true;
  lock.unlock();
  pipe_.Wake();
  thread_.join();
}

void Courier::Submit(std::unique_ptr<PendingCall> call) {
  std::unique_lock lock(mutex_);
  if (!room_.wait_until(lock, call->deadline, [this] { return in_flight_ < max_in_flight_; })) {
    return call->Settle(
        absl::DeadlineExceededError("the server did not answer the calls before this one in time"),
        nullptr);
  }
  ++in_flight_;
  submitted_.push_back(std::move(call));
  const bool is_first = submitted_.size() == 1;
  lock.unlock();
  if (is_first) pipe_.Wake();
}

void Courier::Run() {
  while (Collect()) {
    const Deadline now = std::chrono::steady_clock::now();
    if (now >= ledger_.earliest_deadline()) {
      if (ledger_.Expire(now)) overdue_ = true;
    } else if (overdue_ && now >= heard_at_ + kLongestSilence) {
      // The server, or the way to it, may be dead with no sign of it.
      overdue_ = false;
      pipe_.Cancel();
      ledger_.Rewind(absl::OkStatus());
    } else if (ledger_.size() > 0 && now < reopen_at_) {
      transport_->Pause(kTick);
    } else if (ledger_.size() > 0 && !pipe_.is_open() && now < singly_until_) {
      SendSingly(now);
    } else {
      Converse(now);
    }
  }
}

bool Courier::Collect() {
  std::unique_lock lock(mutex_);
  auto calls = std::exchange(submitted_, {});
  const size_t before = std::exchange(in_flight_, ledger_.size() + calls.size());
  const bool has_more_room = in_flight_ < before;
  const bool goes_on = !closing_ || in_flight_ > 0;
  lock.unlock();
  if (has_more_room) room_.notify_all();
  for (auto& call : calls) ledger_.Add(std::move(call));
  return goes_on;
}

void Courier::Converse(Deadline now) {
  const bool idle = ledger_.size() == 0;
  if (!idle && !pipe_.is_open()) {
    pipe_.Open();
    NoteSignOfLife(now);
  }
  if (pipe_.can_write()) {
    const std::string request = ledger_.Take(now, kMostMessageBytes);
    if (!request.empty()) pipe_.Write(request);
  }
  const auto ended = pipe_.Wait(idle && !overdue_ ? Deadline::max() : now + kTick, &response_);
  now = std::chrono::steady_clock::now();
  for (v1::ExchangeAnswer& answer : *response_.mutable_answers()) {
    ledger_.Answer(answer.tag(), StatusOf(answer), &answer, now);
    backoff_ = {};
    NoteSignOfLife(now);
  }
  response_.Clear();
  if (ended) Recover(*ended, now);
}

void Courier::NoteSignOfLife(Deadline now) {
  heard_at_ = now;
  overdue_ = false;
}

void Courier::SendSingly(Deadline now) {
  v1::ExchangeRequest request;
  const bool parsed = request.ParseFromString(ledger_.Take(now, /*most_bytes=*/0));
  if (request.calls().empty()) return transport_->Pause(kTick);
  const v1::ExchangeCall& call = request.calls(0);
  v1::ExchangeAnswer answer;
  const absl::Status status =
      parsed ? AttemptAlone(*transport_, call, &answer, ledger_.earliest_deadline())
             : absl::InvalidArgumentError("a string in the call is not UTF-8");
  ledger_.Answer(call.tag(), status, &answer, std::chrono::steady_clock::now());
}

void Courier::Recover(const absl::Status& status, Deadline now) {
  if (absl::IsUnimplemented(status)) {
    singly_until_ = now + kTimeOfSingleCalls;
    return ledger_.Rewind(absl::OkStatus());
  }
  if (IsTooLarge(status)) {
    ledger_.FailLargestSent(status);
    return ledger_.Rewind(absl::OkStatus());
  }
  if (!status.ok() && !IsTransient(status)) {
    ledger_.FailStartedBy(now, status);
  } else {
    if (!transport_->has_answered()) {
      ledger_.FailStartedBy(now - (After(options().connect_timeout) - now), status);
    }
    reopen_at_ = now + backoff_.Next();
  }
  ledger_.Rewind(status);
}

}  // namespace calibrant::client
