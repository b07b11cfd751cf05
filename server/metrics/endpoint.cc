// This uses CivetWeb, the server inside prometheus::Exposer, directly. The Exposer holds a whole
// scrape in memory several times over, and has no place for probes.

#include "server/metrics/endpoint.h"

#include <civetweb.h>
#include <netdb.h>
#include <sys/socket.h>
#include <unistd.h>

#include <chrono>
#include <cstring>
#include <future>
#include <mutex>
#include <semaphore>
#include <string_view>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "server/common/refusal.h"

namespace calibrant::server {
namespace {

// Scrapes get half of the threads, so that probes are answered while they run.
constexpr int kHttpThreads = 8;

struct ListenAddress {
  // A numeric address, without brackets.
  std::string host;
  uint32_t port = 0;
};

using AddressList = std::unique_ptr<addrinfo, decltype(&freeaddrinfo)>;

AddressList LookUp(const std::string& host, uint32_t port) {
  addrinfo hints{};
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* found = nullptr;
  if (getaddrinfo(host.c_str(), std::to_string(port).c_str(), &hints, &found) != 0) found = nullptr;
  return {found, &freeaddrinfo};
}

// CivetWeb has a wider syntax, in which a bare port or a `+` would open every interface.
absl::StatusOr<ListenAddress> ResolveListenAddress(const std::string& address) {
  ListenAddress result;
  const size_t colon = address.rfind(':');
  if (colon == std::string::npos || colon == 0 ||
      !absl::SimpleAtoi(address.substr(colon + 1), &result.port) || result.port > 65535) {
    return absl::InvalidArgumentError("it is not HOST:PORT");
  }
  std::string host = address.substr(0, colon);
  if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
  const AddressList found = LookUp(host, result.port);
  const addrinfo* chosen = found.get();
  for (const addrinfo* each = found.get(); each != nullptr; each = each->ai_next) {
    if (each->ai_family == AF_INET && chosen->ai_family != AF_INET) chosen = each;
  }
  char numeric[NI_MAXHOST];
  if (chosen == nullptr || getnameinfo(chosen->ai_addr, chosen->ai_addrlen, numeric, sizeof numeric,
                                       nullptr, 0, NI_NUMERICHOST) != 0) {
    return absl::InvalidArgumentError("the host is unknown");
  }
  result.host = numeric;
  return result;
}

// The address in CivetWeb's syntax. As for gRPC, [::] is every interface of both IPv4 and IPv6, or
// of IPv4 alone on a kernel without IPv6.
std::string ListeningPorts(const ListenAddress& address) {
  if (address.host == "::") {
    const int probe = socket(AF_INET6, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (probe >= 0) close(probe);
    return absl::StrCat(probe >= 0 ? "+" : "0.0.0.0:", address.port);
  }
  const bool ipv6 = address.host.find(':') != std::string::npos;
  return absl::StrCat(ipv6 ? "[" + address.host + "]" : address.host, ":", address.port);
}

// Opens and closes one connection.
void Knock(const addrinfo& address) {
  const int socket_fd = socket(address.ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  if (socket_fd < 0) return;
  (void)connect(socket_fd, address.ai_addr, address.ai_addrlen);
  close(socket_fd);
}

int Reply(mg_connection* connection, int code, const char* body) {
  mg_printf(connection,
            "HTTP/1.1 %d %s\r\nContent-Type: text/plain\r\nContent-Length: %zu\r\n"
            "Connection: close\r\n\r\n%s",
            code, mg_get_response_code_text(connection, code), std::strlen(body), body);
  return code;
}

}  // namespace

class MetricsEndpoint::Impl {
 public:
  explicit Impl(MetricsSources sources) : sources_(std::move(sources)) {}

  ~Impl() {
    if (context_ == nullptr) return;
    // CivetWeb notices a stop only when a connection comes, or after two seconds.
    const AddressList self = LookUp(address_.host, address_.port);
    const std::future<void> stopped = std::async(std::launch::async, mg_stop, context_);
    while (stopped.wait_for(std::chrono::milliseconds(5)) != std::future_status::ready) {
      if (self != nullptr) Knock(*self);
    }
  }

  absl::Status Listen(const std::string& address) {
    absl::StatusOr<ListenAddress> resolved = ResolveListenAddress(address);
    CALIBRANT_RETURN_IF_ERROR(resolved.status());
    address_ = *std::move(resolved);
    const std::string ports = ListeningPorts(address_);
    const std::string threads = std::to_string(kHttpThreads);
    const char* options[] = {"listening_ports",    ports.c_str(), "num_threads", threads.c_str(),
                             "request_timeout_ms", "10000",       nullptr};
    mg_callbacks callbacks{};
    callbacks.begin_request = [](mg_connection* connection) {
      return Of(connection).Handle(connection);
    };
    callbacks.log_message = [](const mg_connection* connection, const char* message) {
      Impl& self = Of(connection);
      std::call_once(self.first_error_once_, [&] { self.first_error_ = message; });
      return 1;
    };
    context_ = mg_start(&callbacks, this, options);
    if (context_ == nullptr) return absl::UnavailableError(first_error_);
    mg_server_port bound{};
    mg_get_server_ports(context_, 1, &bound);
    address_.port = bound.port;
    return absl::OkStatus();
  }

  int port() const { return static_cast<int>(address_.port); }

 private:
  static Impl& Of(const mg_connection* connection) {
    return *static_cast<Impl*>(mg_get_user_data(mg_get_context(connection)));
  }

  // Answers every request, so that none reaches CivetWeb's files, scripts or CGI.
  int Handle(mg_connection* connection) {
    const mg_request_info& request = *mg_get_request_info(connection);
    const std::string_view path = request.local_uri == nullptr ? "" : request.local_uri;
    if (std::string_view(request.request_method) != "GET") return Reply(connection, 405, "");
    if (path == "/livez") return Reply(connection, 200, "ok\n");
    if (path == "/readyz") {
      return sources_.health().ok() ? Reply(connection, 200, "ok\n")
                                    : Reply(connection, 503, "not serving\n");
    }
    if (path != "/metrics") return Reply(connection, 404, "try /metrics, /livez or /readyz\n");
    if (!scrapes_.try_acquire()) return Reply(connection, 503, "too many scrapes at once\n");
    // Chunks let the reader tell a scrape that was cut short from a whole one.
    SendScrape(connection, /*chunked=*/std::string_view(request.http_version) != "1.0");
    scrapes_.release();
    return 200;
  }

  void SendScrape(mg_connection* connection, bool chunked) const {
    mg_printf(connection,
              "HTTP/1.1 200 OK\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\n"
              "X-Content-Type-Options: nosniff\r\n%sConnection: close\r\n\r\n",
              chunked ? "Transfer-Encoding: chunked\r\n" : "");
    bool whole = true;
    Scrape(sources_, [&](std::string_view text) {
      const int sent = chunked ? mg_send_chunk(connection, text.data(), text.size())
                               : mg_write(connection, text.data(), text.size());
      whole = std::cmp_greater_equal(sent, text.size());
      return whole;
    });
    if (chunked && whole) mg_send_chunk(connection, "", 0);
  }

  const MetricsSources sources_;
  std::counting_semaphore<> scrapes_{kHttpThreads / 2};
  ListenAddress address_;
  mg_context* context_ = nullptr;
  std::once_flag first_error_once_;
  std::string first_error_;
};

absl::StatusOr<std::unique_ptr<MetricsEndpoint>> MetricsEndpoint::Start(const std::string& address,
                                                                        MetricsSources sources) {
  auto impl = std::make_unique<Impl>(std::move(sources));
  if (const absl::Status status = impl->Listen(address); !status.ok()) {
    return absl::Status(status.code(), absl::StrCat("cannot serve metrics on ", Quoted(address),
                                                    ": ", status.message()));
  }
  return std::unique_ptr<MetricsEndpoint>(new MetricsEndpoint(std::move(impl)));
}

MetricsEndpoint::MetricsEndpoint(std::unique_ptr<Impl> impl) : impl_(std::move(impl)) {}

MetricsEndpoint::~MetricsEndpoint() = default;

int MetricsEndpoint::port() const { return impl_->port(); }

}  // namespace calibrant::server
