#include "server/cluster/owners.h"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <span>

#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

constexpr auto kOwnersPeriod = std::chrono::milliseconds(250);
constexpr auto kDescribeTimeout = std::chrono::milliseconds(1'500);

}  // namespace

Owners::Owners(const ClusterOptions& options, KafkaClient admin)
    : group_(options.name),
      session_timeout_(SessionTimeout(options)),
      admin_(std::move(admin)),
      addresses_(options.partitions),
      thread_([this](const std::stop_token& stop) {
        while (!stop.stop_requested()) {
          Refresh();
          std::this_thread::sleep_for(kOwnersPeriod);
        }
      }) {}

void Owners::Refresh() {
  const auto event =
      AskKafka(admin_.get(), "describe the group", kDescribeTimeout, [&](auto* how, auto* queue) {
        const char* name = group_.c_str();
        rd_kafka_DescribeConsumerGroups(admin_.get(), &name, 1, how, queue);
      });
  if (!event.ok()) return spdlog::debug("{}", MessageOf(event.status()));
  size_t count = 0;
  const rd_kafka_ConsumerGroupDescription_t** groups =
      rd_kafka_DescribeConsumerGroups_result_groups(
          rd_kafka_event_DescribeConsumerGroups_result(event->get()), &count);
  if (count != 1) return;
  if (const rd_kafka_error_t* error = rd_kafka_ConsumerGroupDescription_error(groups[0])) {
    return spdlog::debug("cannot describe the group in Kafka: {}", rd_kafka_error_string(error));
  }

  const std::lock_guard lock(mutex_);
  trusted_until_ = std::chrono::steady_clock::now() + session_timeout_;
  members_ = rd_kafka_ConsumerGroupDescription_member_count(groups[0]);
  // During a rebalance Kafka shows no assignments, though most partitions stay where they are.
  const rd_kafka_consumer_group_state_t state = rd_kafka_ConsumerGroupDescription_state(groups[0]);
  if (state == RD_KAFKA_CONSUMER_GROUP_STATE_PREPARING_REBALANCE ||
      state == RD_KAFKA_CONSUMER_GROUP_STATE_COMPLETING_REBALANCE) {
    return;
  }
  std::ranges::fill(addresses_, "");
  for (size_t index = 0; index < members_; ++index) {
    const rd_kafka_MemberDescription_t* member =
        rd_kafka_ConsumerGroupDescription_member(groups[0], index);
    const rd_kafka_topic_partition_list_t* list =
        rd_kafka_MemberAssignment_partitions(rd_kafka_MemberDescription_assignment(member));
    if (list == nullptr) continue;
    for (const rd_kafka_topic_partition_t& element : std::span(list->elems, list->cnt)) {
      if (element.topic == group_ && static_cast<size_t>(element.partition) < addresses_.size()) {
        addresses_[element.partition] = rd_kafka_MemberDescription_client_id(member);
      }
    }
  }
}

std::string Owners::Of(uint32_t partition) const {
  const std::lock_guard lock(mutex_);
  return partition < addresses_.size() ? addresses_[partition] : "";
}

bool Owners::reachable() const {
  const std::lock_guard lock(mutex_);
  return std::chrono::steady_clock::now() < trusted_until_;
}

void Owners::Fill(ClusterStats* stats) const {
  stats->kafka_reachable = reachable();
  const std::lock_guard lock(mutex_);
  stats->partitions = addresses_.size();
  stats->unowned_partitions = std::ranges::count(addresses_, "");
  stats->members = members_;
}

}  // namespace calibrant::server
