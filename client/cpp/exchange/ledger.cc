#include "client/cpp/exchange/ledger.h"

#include <algorithm>
#include <array>
#include <limits>
#include <utility>

#include "google/protobuf/io/coded_stream.h"

namespace calibrant::client {
namespace {

// What a call takes in a message beside its request.
constexpr size_t kMostFramingBytes = 32;

// Two messages one after the other read as one with the fields of both.
void AppendCall(const v1::ExchangeCall& head, const std::string& request, std::string* message) {
  constexpr uint8_t kCallsKey = v1::ExchangeRequest::kCallsFieldNumber << 3 | 2;
  std::array<uint8_t, kMostFramingBytes> framing = {kCallsKey};
  uint8_t* end = google::protobuf::io::CodedOutputStream::WriteVarint64ToArray(
      head.ByteSizeLong() + request.size(), &framing[1]);
  end = head.SerializeWithCachedSizesToArray(end);
  message->append(reinterpret_cast<const char*>(framing.data()), end - framing.data());
  message->append(request);
}

}  // namespace

void Ledger::Add(std::unique_ptr<PendingCall> call) {
  Lane& lane = lanes_[call->stream_id];
  ++lane.calls;
  earliest_deadline_ = std::min(earliest_deadline_, call->deadline);
  unsent_.push_back(++last_tag_);
  entries_.emplace_hint(entries_.end(), last_tag_, Entry{std::move(call), &lane});
}

std::string Ledger::Take(Deadline now, size_t most_bytes) {
  Resume(now);
  std::string message;
  v1::ExchangeCall head;
  for (; !unsent_.empty(); unsent_.pop_front()) {
    const auto found = entries_.find(unsent_.front());
    if (found == entries_.end()) continue;
    auto& [tag, entry] = *found;
    if (MustWait(found)) {
      Hold(tag, *entry.lane);
      continue;
    }
    const std::string& request = entry.call->request;
    if (!message.empty() && message.size() + request.size() + kMostFramingBytes > most_bytes) break;
    const auto left = std::chrono::ceil<std::chrono::milliseconds>(entry.call->deadline - now);
    head.set_tag(tag);
    head.set_timeout_ms(std::clamp<int64_t>(left.count(), 1, std::numeric_limits<uint32_t>::max()));
    head.set_follows(entry.lane->sent++ > 0);
    entry.sent = true;
    entry.failure = absl::OkStatus();
    AppendCall(head, request, &message);
  }
  return message;
}

void Ledger::Answer(uint64_t tag, const absl::Status& status, v1::ExchangeAnswer* answer,
                    Deadline now) {
  const auto found = entries_.find(tag);
  if (found == entries_.end() || !found->second.sent) return;
  Entry& entry = found->second;
  Lane& lane = *entry.lane;
  if (!IsTransient(status)) {
    lane.backoff = {};
    End(found, status, answer);
    return;
  }
  entry.sent = false;
  entry.failure = status;
  --lane.sent;
  if (lane.resume <= now) lane.resume = now + lane.backoff.Next();
  Hold(tag, lane);
}

void Ledger::Rewind(const absl::Status& cause) {
  unsent_.clear();
  holding_.clear();
  for (auto& [tag, entry] : entries_) {
    entry.sent = false;
    entry.failure = cause;
    entry.lane->sent = 0;
    entry.lane->held.clear();
    unsent_.push_back(tag);
  }
}

bool Ledger::Expire(Deadline now) {
  if (now < earliest_deadline_) return false;
  const absl::Status late = absl::DeadlineExceededError("the server did not answer in time");
  bool any_sent = false;
  earliest_deadline_ = Deadline::max();
  for (auto next = entries_.begin(); next != entries_.end();) {
    const Entry& entry = next->second;
    if (entry.call->deadline <= now) {
      any_sent = any_sent || entry.sent;
      next = End(next, entry.failure.ok() ? late : entry.failure);
    } else {
      earliest_deadline_ = std::min(earliest_deadline_, entry.call->deadline);
      ++next;
    }
  }
  return any_sent;
}

void Ledger::FailStartedBy(Deadline time, const absl::Status& status) {
  for (auto next = entries_.begin(); next != entries_.end();) {
    next = next->second.call->start <= time ? End(next, status) : std::next(next);
  }
}

void Ledger::FailLargestSent(const absl::Status& status) {
  const auto largest = std::ranges::max_element(entries_, {}, [](const auto& entry) {
    return entry.second.sent ? entry.second.call->request.size() : 0;
  });
  if (largest != entries_.end() && largest->second.sent) End(largest, status);
}

void Ledger::Hold(uint64_t tag, Lane& lane) {
  if (lane.held.empty()) holding_.insert(&lane);
  lane.held.push_back(tag);
}

void Ledger::Resume(Deadline now) {
  for (auto next = holding_.begin(); next != holding_.end();) {
    Lane& lane = **next;
    if (lane.sent > 0 || now < lane.resume) {
      ++next;
      continue;
    }
    std::ranges::sort(lane.held);
    unsent_.insert(unsent_.begin(), lane.held.begin(), lane.held.end());
    lane.held.clear();
    next = holding_.erase(next);
  }
}

bool Ledger::MustWait(Entries::const_iterator entry) const {
  const Entry& own = entry->second;
  if (!own.lane->held.empty()) return true;
  // An outcome that went again after its correction would be refused, or would undo it.
  return own.call->corrects && std::any_of(entries_.begin(), entry, [&](const auto& earlier) {
           return earlier.second.lane == own.lane &&
                  earlier.second.call->outcome_of == own.call->outcome_of;
         });
}

Ledger::Entries::iterator Ledger::End(Entries::iterator entry, const absl::Status& status,
                                      v1::ExchangeAnswer* answer) {
  PendingCall& call = *entry->second.call;
  Lane& lane = *entry->second.lane;
  call.Settle(status, answer);
  if (entry->second.sent) --lane.sent;
  if (--lane.calls == 0) {
    holding_.erase(&lane);
    lanes_.erase(call.stream_id);
  }
  return entries_.erase(entry);
}

}  // namespace calibrant::client
