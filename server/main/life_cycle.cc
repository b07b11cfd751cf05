#include "server/main/life_cycle.h"
#include "nlohmann/json.hpp"

#include <spdlog/spdlog.h>
#include <sys/resource.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <future>
#include <thread>

#include "absl/strings/str_cat.h"
#include "server/cluster/cluster.h"
#include "server/common/refusal.h"
#include "server/guard/address.h"
#include "server/http/http_server.h"
#include "server/metrics/endpoint.h"
#include "server/rpc/rpc_server.h"
#include "server/storage/memory_store.h"
#include "server/storage/rocks_store.h"
#include "server/streams/node.h"

namespace calibrant::server {
namespace {

using std::chrono::steady_clock;

constexpr std::chrono::milliseconds kTick{100};
constexpr std::chrono::seconds kReloadInterval{1};
// For the last answers to leave before their connections close.
constexpr std::chrono::milliseconds kLinger{50};

template <typename T, typename Target>
absl::Status Take(absl::StatusOr<T> result, Target& target) {
  if (!result.ok()) return result.status();
  target = *std::move(result);
  return absl::OkStatus();
}

// Blocked signals are queued even for a container's first process, which ignores unhandled ones.
class Signals {
 public:
  Signals() {
    sigemptyset(&set_);
    for (const int number : {SIGTERM, SIGINT, SIGHUP}) sigaddset(&set_, number);
    pthread_sigmask(SIG_BLOCK, &set_, nullptr);
    // A closed pipe or a file at its size limit is a failed write, not the end of the process.
    for (const int number : {SIGPIPE, SIGXFSZ}) std::signal(number, SIG_IGN);
  }

  // The next signal, or -1 if none comes in time.
  int Wait(std::chrono::nanoseconds under_a_second) const {
    const timespec timeout{0, under_a_second.count()};
    return sigtimedwait(&set_, nullptr, &timeout);
  }

 private:
  sigset_t set_{};
};

void RaiseOpenFileLimit() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

absl::Status WriteAtomically(const std::string& path, const std::string& text) {
  namespace fs = std::filesystem;
  const auto failure = [&](const std::string& cause) {
    return absl::FailedPreconditionError(absl::StrCat("cannot write ", path, ": ", cause));
  };
  std::error_code error;
  if (const auto status = fs::symlink_status(path, error);
      fs::exists(status) && !fs::is_regular_file(status)) {
    return failure("it is not a regular file");
  }
  const std::string temporary = absl::StrCat(path, ".", getpid());
  if (!(std::ofstream(temporary) << text << std::flush)) return failure(std::strerror(errno));
  fs::rename(temporary, path, error);
  return error ? failure(error.message()) : absl::OkStatus();
}

// Whatever was acknowledged is already as safe as promised, so leaving at once loses nothing.
void ExitAfter(std::chrono::milliseconds timeout) {
  std::thread([timeout] {
    std::this_thread::sleep_for(timeout);
    spdlog::warn("stopped at --shutdown-timeout, with work still running");
    std::_Exit(0);
  }).detach();
}

class Process {
 public:
  explicit Process(const Flags& flags) : flags_(flags), guard_(flags.guard, InCluster()) {}

  // No handler or scrape may wait on the streams while it is being destroyed.
  ~Process() {
    if (node_ != nullptr) node_->Stop();
  }

  // All that can be judged without taking a port or a directory.
  absl::Status Check() {
    CALIBRANT_RETURN_IF_ERROR(Take(ApiAddress("--listen", flags_.listen), address_));
    if (flags_.http_listen != "off") {
      CALIBRANT_RETURN_IF_ERROR(
          Take(ApiAddress("--http-listen", flags_.http_listen), http_address_));
    }
    if (flags_.metrics_listen != "off") {
      CALIBRANT_RETURN_IF_ERROR(Take(Address::Resolve(flags_.metrics_listen), metrics_address_));
      if (!metrics_address_->IsLoopback() && !flags_.allow_unauthenticated_metrics) {
        return absl::InvalidArgumentError(absl::StrCat(
            "--metrics-listen ", flags_.metrics_listen, " shows the names of streams and groups ",
            "to other machines, with no authentication: give --allow-unauthenticated-metrics if ",
            "this is meant"));
      }
    }
    if (InCluster()) CALIBRANT_RETURN_IF_ERROR(Advertised(address_.port).status());
    return guard_.Load();
  }

  absl::Status Start() {
    RaiseOpenFileLimit();
    std::unique_ptr<Listener> listener;
    CALIBRANT_RETURN_IF_ERROR(Take(Listener::Bind(address_, "--listen"), listener));
    const std::string listening = listener->address();
    std::unique_ptr<Listener> http_listener;
    if (http_address_) {
      CALIBRANT_RETURN_IF_ERROR(
          Take(Listener::Bind(*http_address_, "--http-listen"), http_listener));
    }
    const std::string http = http_listener ? http_listener->address() : "off";
    // Reading a long log or waiting for Kafka takes a while, and nothing is at stake yet.
    auto opened = std::async(std::launch::async, [&] { return OpenNode(listener->port()); });
    while (opened.wait_for(kTick) != std::future_status::ready) {
      if (const int number = signals_.Wait({}); number == SIGTERM || number == SIGINT) {
        spdlog::info("stopped while starting");
        std::_Exit(0);
      }
    }
    CALIBRANT_RETURN_IF_ERROR(opened.get());
    std::string scraped = "off";
    if (metrics_address_) {
      CALIBRANT_RETURN_IF_ERROR(StartMetrics());
      scraped = metrics_address_->WithPort(metrics_->port());
    }
    const Backend backend{node_.get(), &guard_, &calls_};
    CALIBRANT_RETURN_IF_ERROR(
        Take(RpcServer::Start(std::move(listener), backend, flags_.rpc), rpc_));
    rpc_->Tick(Health().ok());  // gRPC's health service begins by saying that all is well.
    if (http_listener) {
      CALIBRANT_RETURN_IF_ERROR(Take(HttpServer::Start(std::move(http_listener), *http_address_,
                                                       backend, rpc_->unary_methods(), flags_.http),
                                     http_));
    }
    if (!flags_.address_file.empty()) {
      const nlohmann::json addresses = {
          {"listen", listening}, {"http_listen", http}, {"metrics_listen", scraped}};
      CALIBRANT_RETURN_IF_ERROR(WriteAtomically(flags_.address_file, addresses.dump() + "\n"));
    }
    spdlog::info("calibrant-server {} is serving on {}; metrics: {}; HTTP: {}; data: {}",
                 CALIBRANT_VERSION, listening, scraped, http,
                 flags_.in_memory ? "in memory" : flags_.data_dir);
    const bool open = !address_.IsLoopback() || (http_address_ && !http_address_->IsLoopback());
    if (open && guard_.tokens() != nullptr && guard_.certificates() == nullptr) {
      spdlog::warn("without --tls-cert, tokens cross the network in clear text");
    }
    return absl::OkStatus();
  }

  // Returns why it ended.
  const char* ServeUntil(steady_clock::time_point end) {
    auto next_reload = steady_clock::now() + kReloadInterval;
    while (steady_clock::now() < end) {
      const int number = signals_.Wait(kTick);
      if (number == SIGTERM) return "SIGTERM";
      if (number == SIGINT) return "SIGINT";
      // The kernel's own notice follows the parent's thread, which may end before its process.
      if (flags_.exit_with_parent && getppid() != parent_) return "the parent process has ended";
      if (number == SIGHUP || steady_clock::now() >= next_reload) {
        guard_.Reload();
        next_reload = steady_clock::now() + kReloadInterval;
      }
      Tick(Health().ok());
    }
    return "the time is up";
  }

  void Stop() {
    ExitAfter(flags_.shutdown_delay + flags_.shutdown_timeout);
    draining_ = true;
    Tick(/*serving=*/false);
    ServeUntil(steady_clock::now() + flags_.shutdown_delay);
    if (!flags_.address_file.empty()) unlink(flags_.address_file.c_str());
    // While it hands its partitions over, a node still forwards calls.
    node_->Stop();
    rpc_->CloseListener();
    if (http_) http_->CloseListener();
    std::this_thread::sleep_for(kLinger);
  }

 private:
  bool InCluster() const { return !flags_.cluster.brokers.empty(); }

  bool Authenticates() const {
    return !flags_.guard.tokens_file.empty() || !flags_.guard.tls_client_ca.empty();
  }

  absl::StatusOr<Address> ApiAddress(const char* flag, const std::string& text) const {
    absl::StatusOr<Address> address = Address::Resolve(text);
    if (!address.ok() || address->IsLoopback() || Authenticates() || flags_.allow_unauthenticated) {
      return address;
    }
    return absl::InvalidArgumentError(absl::StrCat(
        flag, " ", text, " is open to other machines, with no authentication: give ",
        "--tokens-file or --tls-client-ca, or --allow-unauthenticated if this is meant"));
  }

  void Tick(bool serving) {
    rpc_->Tick(serving);
    if (http_) http_->SetServing(serving);
  }

  absl::Status Health() const {
    if (draining_) return Refusal(v1::REASON_NOT_SERVING, "the server is stopping");
    return node_->Health();
  }

  // Where other nodes reach this one, if it listens on `port`.
  absl::StatusOr<std::string> Advertised(int port) const {
    const std::string& given = flags_.cluster.advertise;
    const auto address = Address::Parse(given.empty() ? flags_.listen : given);
    if (!address.ok()) return address.status();
    if (address->IsWildcard()) {
      return absl::InvalidArgumentError(absl::StrCat(
          "other nodes cannot reach this one at ", address->host, ": give --advertise HOST:PORT"));
    }
    return address->WithPort(address->port != 0 ? address->port : port);
  }

  absl::Status OpenNode(int port) {
    if (InCluster()) {
      ClusterOptions cluster = flags_.cluster;
      CALIBRANT_RETURN_IF_ERROR(Take(Advertised(port), cluster.advertise));
      if (!flags_.in_memory) cluster.data_directory = flags_.data_dir;
      return Take(JoinCluster(std::move(cluster), flags_.service), node_);
    }
    if (flags_.in_memory) {
      store_ = NewMemoryStore();
    } else {
      RocksStoreOptions options;
      options.directory = flags_.data_dir;
      options.memory_bytes = flags_.service.limits.memory_budget / 8;
      CALIBRANT_RETURN_IF_ERROR(Take(OpenRocksStore(options), store_));
    }
    std::unique_ptr<StreamService> service;
    CALIBRANT_RETURN_IF_ERROR(Take(StreamService::Open(store_.get(), flags_.service), service));
    node_ = NewSingleNode(std::move(service));
    return absl::OkStatus();
  }

  absl::Status StartMetrics() {
    MetricsSources sources;
    sources.calls = &calls_;
    sources.summaries = [this] { return node_->Summaries(); };
    sources.stats = [this] { return node_->Stats(); };
    sources.health = [this] { return Health(); };
    sources.limits = flags_.service.limits;
    sources.max_exchanges = flags_.rpc.max_exchanges;
    sources.detailed_streams = flags_.metrics_detailed_streams;
    return Take(MetricsEndpoint::Start(flags_.metrics_listen, std::move(sources)), metrics_);
  }

  const Flags& flags_;
  const pid_t parent_ = getppid();
  const Signals signals_;
  Address address_;
  std::optional<Address> http_address_;
  std::optional<Address> metrics_address_;
  std::atomic<bool> draining_ = false;

  // Each may use those above it.
  Guard guard_;
  CallMetrics calls_;
  std::unique_ptr<Store> store_;
  std::unique_ptr<Node> node_;
  std::unique_ptr<MetricsEndpoint> metrics_;
  std::unique_ptr<RpcServer> rpc_;
  std::unique_ptr<HttpServer> http_;
};

}  // namespace

absl::Status RunServer(const Flags& flags) {
  {
    Process process(flags);
    CALIBRANT_RETURN_IF_ERROR(process.Check());
    if (flags.check_config) {
      spdlog::info("the configuration is valid");
      return absl::OkStatus();
    }
    CALIBRANT_RETURN_IF_ERROR(process.Start());
    spdlog::info("stopping: {}", process.ServeUntil(steady_clock::time_point::max()));
    process.Stop();
  }
  spdlog::info("stopped");
  return absl::OkStatus();
}

}  // namespace calibrant::server
