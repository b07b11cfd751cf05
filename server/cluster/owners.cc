#include "server/cluster/owners.h"

#include <spdlog/spdlog.h>

#include <set>
#include <span>

#include "server/common/refusal.h"
#include "server/streams/base/format.h"

namespace calibrant::server {
namespace {

constexpr auto kOwnersPeriod = std::chrono::milliseconds(200);
constexpr int kOwnersTimeoutMillis = 1'000;

}  // namespace

std::string NewClaim(std::string_view address) {
  return fmt::format("{} {:x}", address, RandomNumber());
}

absl::StatusOr<std::unique_ptr<Owners>> Owners::Watch(const ClusterOptions& options) {
  ClientSpec spec;
  spec.type = RD_KAFKA_CONSUMER;
  // It never subscribes, so it is no member. It is shown committed offsets alone at either level,
  // but at the other Kafka would refuse it for as long as any transaction is open.
  spec.required = {{"group.id", options.name},
                   {"enable.auto.commit", "false"},
                   {"isolation.level", "read_uncommitted"}};
  auto client = NewKafkaClient(options, spec);
  CALIBRANT_RETURN_IF_ERROR(client.status());
  return std::unique_ptr<Owners>(new Owners(options, *std::move(client)));
}

Owners::Owners(const ClusterOptions& options, KafkaClient client)
    : topic_(options.name),
      session_timeout_(SessionTimeout(options)),
      client_(std::move(client)),
      partitions_(options.partitions),
      thread_([this](const std::stop_token& stop) {
        while (!stop.stop_requested()) {
          Refresh();
          rd_kafka_poll(client_.get(), 0);
          // The group's errors have a queue of their own, which must not grow.
          const KafkaQueue errors(rd_kafka_queue_get_consumer(client_.get()));
          while (const KafkaEvent event{rd_kafka_queue_poll(errors.get(), 0)}) {
          }
          std::this_thread::sleep_for(kOwnersPeriod);
        }
      }) {}

void Owners::Refresh() {
  const int count = static_cast<int>(partitions_.size());
  const KafkaPartitions offsets(rd_kafka_topic_partition_list_new(count));
  rd_kafka_topic_partition_list_add_range(offsets.get(), topic_.c_str(), 0, count - 1);
  if (const auto error = rd_kafka_committed(client_.get(), offsets.get(), kOwnersTimeoutMillis);
      error != RD_KAFKA_RESP_ERR_NO_ERROR) {
    return spdlog::debug("cannot read the owners from Kafka: {}", rd_kafka_err2str(error));
  }

  const auto now = std::chrono::steady_clock::now();
  const std::lock_guard lock(mutex_);
  for (const rd_kafka_topic_partition_t& offset : std::span(offsets->elems, offsets->cnt)) {
    if (offset.err != RD_KAFKA_RESP_ERR_NO_ERROR) continue;
    trusted_until_ = now + session_timeout_;
    const std::string_view claim(static_cast<const char*>(offset.metadata), offset.metadata_size);
    Sighting& seen = partitions_.at(offset.partition);
    if (claim != seen.claim) {
      seen = {std::string(claim), now, std::string(claim.substr(0, claim.find(' ')))};
    } else if (now - seen.since > session_timeout_) {
      seen.owner.clear();
    }
  }
}

std::string Owners::Of(uint32_t partition) const {
  const std::lock_guard lock(mutex_);
  return partition < partitions_.size() ? partitions_[partition].owner : "";
}

bool Owners::reachable() const {
  const std::lock_guard lock(mutex_);
  return std::chrono::steady_clock::now() < trusted_until_;
}

uint64_t Owners::CountOthers(std::string_view address) const {
  const std::lock_guard lock(mutex_);
  std::set<std::string_view> others;
  for (const Sighting& seen : partitions_) {
    if (!seen.owner.empty() && seen.owner != address) others.insert(seen.owner);
  }
  return others.size();
}

void Owners::Fill(ClusterStats* stats) const {
  stats->kafka_reachable = reachable();
  const std::lock_guard lock(mutex_);
  std::set<std::string_view> owners;
  for (const Sighting& seen : partitions_) {
    if (seen.owner.empty()) {
      ++stats->unowned_partitions;
    } else {
      owners.insert(seen.owner);
    }
  }
  stats->partitions = partitions_.size();
  stats->members = owners.size();
}

}  // namespace calibrant::server
