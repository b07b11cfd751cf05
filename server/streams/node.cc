#include "server/streams/node.h"

#include <utility>

namespace calibrant::server {
namespace {

class SingleNode final : public Node {
 public:
  explicit SingleNode(std::unique_ptr<StreamService> service) : service_(std::move(service)) {}

  uint32_t partition_count() const override { return 1; }
  uint32_t PartitionOf(std::string_view /*stream_id*/) const override { return 0; }

  absl::StatusOr<Route> RouteTo(uint32_t /*partition*/) const override {
    // The service lasts as long as the node, so calls need not contend for a reference count.
    return Route{.local = {std::shared_ptr<void>(), service_.get()}, .owner = {}};
  }

  std::vector<std::shared_ptr<const StreamSummary>> Summaries() override {
    return service_->Summaries();
  }
  ServiceStats Stats() const override { return service_->Stats(); }
  absl::Status Health() const override { return service_->Health(); }
  void Stop() override { service_->Stop(); }

 private:
  const std::unique_ptr<StreamService> service_;
};

}  // namespace

std::unique_ptr<Node> NewSingleNode(std::unique_ptr<StreamService> service) {
  return std::make_unique<SingleNode>(std::move(service));
}

}  // namespace calibrant::server
