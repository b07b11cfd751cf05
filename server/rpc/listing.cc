#include "server/rpc/listing.h"

#include <atomic>
#include <deque>
#include <map>
#include <optional>
#include <set>

#include "absl/strings/numbers.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "server/common/refusal.h"
#include "server/rpc/forward.h"
#include "server/streams/stream_listing.h"

namespace calibrant::server {
namespace {

absl::StatusOr<std::set<uint32_t>> WantedPartitions(const Invocation& invocation, uint32_t count) {
  std::set<uint32_t> partitions;
  const std::optional<std::string_view> named = invocation.Header(kForwardedHeader);
  if (!named) {
    for (uint32_t partition = 0; partition < count; ++partition) partitions.insert(partition);
    return partitions;
  }
  for (const auto word : absl::StrSplit(absl::string_view(named->data(), named->size()), ',')) {
    uint32_t partition = 0;
    if (!absl::SimpleAtoi(word, &partition) || partition >= count) {
      return Refusal(v1::REASON_INVALID_VALUE, "the forwarded call names no known partition");
    }
    partitions.insert(partition);
  }
  return partitions;
}

// It deletes itself once every part has answered.
class Listing {
 public:
  Listing(const v1::ListStreamsRequest& request, v1::ListStreamsResponse* response,
          std::function<void(absl::Status)> done)
      : request_(request), response_(response), done_(std::move(done)) {}

  void Start(const Router& router, Invocation* invocation) {
    status_ = Plan(router, invocation);
    if (!status_.ok()) parts_.clear();
    for (Part& part : parts_) {
      ++waiting_;
      auto then = [this, &part](absl::Status status) {
        part.status = std::move(status);
        Arrive();
      };
      if (part.local) {
        part.local->ListStreams(request_, &part.page, invocation->Then(then));
      } else {
        part.forward->Unary(request_, &part.bytes, then);
      }
    }
    Arrive();
  }

 private:
  // A partition that is here, or all those of one other node.
  struct Part {
    std::shared_ptr<StreamService> local;
    std::optional<Forward> forward;
    grpc::ByteBuffer bytes;
    v1::ListStreamsResponse page;
    absl::Status status;
  };

  absl::Status Plan(const Router& router, Invocation* invocation) {
    const auto wanted = WantedPartitions(*invocation, router.partition_count());
    if (!wanted.ok()) return wanted.status();
    std::map<std::shared_ptr<Peer>, std::vector<uint32_t>> elsewhere;
    for (const uint32_t partition : *wanted) {
      const absl::StatusOr<Destination> destination = router.ToPartition(*invocation, partition);
      if (!destination.ok()) return destination.status();
      if (destination->local) {
        parts_.emplace_back().local = destination->local;
      } else {
        elsewhere[destination->peer].push_back(partition);
      }
    }
    for (const auto& [peer, partitions] : elsewhere) {
      parts_.emplace_back().forward.emplace(invocation, peer, absl::StrJoin(partitions, ","));
    }
    return absl::OkStatus();
  }

  void Arrive() {
    if (--waiting_ > 0) return;
    absl::Status status = status_.ok() ? Merge() : status_;
    const auto done = std::move(done_);
    delete this;
    done(std::move(status));
  }

  absl::Status Merge() {
    std::vector<v1::ListStreamsResponse> pages;
    for (Part& part : parts_) {
      CALIBRANT_RETURN_IF_ERROR(part.status);
      if (part.forward && !Deserialize(&part.bytes, &part.page)) {
        return absl::InternalError("another node's list of streams cannot be parsed");
      }
      pages.push_back(std::move(part.page));
    }
    *response_ = MergePages(request_, std::move(pages));
    return absl::OkStatus();
  }

  const v1::ListStreamsRequest& request_;
  v1::ListStreamsResponse* response_;
  std::function<void(absl::Status)> done_;
  absl::Status status_;
  std::deque<Part> parts_;
  std::atomic<int> waiting_ = 1;  // The parts, and Start.
};

}  // namespace

void ListEverywhere(const Router& router, Invocation* invocation,
                    const v1::ListStreamsRequest& request, v1::ListStreamsResponse* response,
                    std::function<void(absl::Status)> done) {
  (new Listing(request, response, std::move(done)))->Start(router, invocation);
}

}  // namespace calibrant::server
