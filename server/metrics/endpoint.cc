// prometheus::Exposer is not used because it holds a whole scrape in memory several times over, has
// no place for probes, and on Debian cannot listen on IPv6.

#include "server/metrics/endpoint.h"

#include <microhttpd.h>
#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <cstring>
#include <semaphore>
#include <string_view>
#include <thread>
#include <tuple>
#include <utility>

#include "absl/strings/str_cat.h"
#include "server/common/refusal.h"
#include "server/guard/address.h"

namespace calibrant::server {
namespace {

constexpr int kMaxScrapes = 4;
constexpr unsigned kMaxHttpConnections = 64;
constexpr unsigned kIdleSeconds = 10;
constexpr size_t kSendBufferBytes = size_t{64} << 10;

// A listening socket, or -1 with errno set.
int ListenOn(sockaddr_storage target, uint16_t port) {
  const int listener = socket(target.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  if (listener < 0) return -1;
  const int on = 1;
  const int off = 0;
  setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  if (target.ss_family == AF_INET6) {
    setsockopt(listener, IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof off);
    reinterpret_cast<sockaddr_in6&>(target).sin6_port = htons(port);
  } else {
    reinterpret_cast<sockaddr_in&>(target).sin_port = htons(port);
  }
  if (bind(listener, reinterpret_cast<const sockaddr*>(&target), sizeof target) == 0 &&
      listen(listener, SOMAXCONN) == 0) {
    return listener;
  }
  const int error = errno;
  close(listener);
  errno = error;
  return -1;
}

// The body of one answer to /metrics. A scrape pushes its text and the HTTP library pulls, so the
// scrape has a thread of its own, which a socket pair holds to the pace of the reader.
class ScrapeBody {
 public:
  // Takes a slot and returns it when destroyed. Null if there is none, or no descriptor.
  static std::unique_ptr<ScrapeBody> Begin(const MetricsSources& sources,
                                           std::counting_semaphore<>& slots) {
    if (!slots.try_acquire()) return nullptr;
    std::unique_ptr<ScrapeBody> body(new ScrapeBody(slots));
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, body->ends_) != 0) return nullptr;
    body->writer_ = std::thread(&ScrapeBody::Write, body.get(), std::cref(sources));
    return body;
  }

  ~ScrapeBody() {
    if (writer_.joinable()) {
      close(ends_[0]);  // Fails the writer's next send.
      writer_.join();
      close(ends_[1]);
    }
    slots_.release();
  }

  ssize_t Read(char* buffer, size_t size) {
    const ssize_t got = TEMP_FAILURE_RETRY(read(ends_[0], buffer, size));
    if (got > 0) return got;
    return got == 0 && whole_ ? MHD_CONTENT_READER_END_OF_STREAM
                              : MHD_CONTENT_READER_END_WITH_ERROR;
  }

 private:
  explicit ScrapeBody(std::counting_semaphore<>& slots) : slots_(slots) {}

  void Write(const MetricsSources& sources) {
    Scrape(sources, [this](std::string_view text) {
      while (whole_ && !text.empty()) {
        const ssize_t sent =
            TEMP_FAILURE_RETRY(send(ends_[1], text.data(), text.size(), MSG_NOSIGNAL));
        whole_ = sent > 0;
        if (sent > 0) text.remove_prefix(sent);
      }
      return whole_.load();
    });
    shutdown(ends_[1], SHUT_WR);
  }

  std::counting_semaphore<>& slots_;
  int ends_[2] = {-1, -1};
  std::atomic<bool> whole_ = true;
  std::thread writer_;
};

MHD_Result Send(MHD_Connection* connection, unsigned code, const char* type,
                MHD_Response* response) {
  if (response == nullptr) return MHD_NO;
  MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, type);
  MHD_add_response_header(response, "X-Content-Type-Options", "nosniff");
  const MHD_Result result = MHD_queue_response(connection, code, response);
  MHD_destroy_response(response);
  return result;
}

MHD_Result SendText(MHD_Connection* connection, unsigned code, std::string text) {
  return Send(connection, code, "text/plain",
              MHD_create_response_from_buffer(text.size(), text.data(), MHD_RESPMEM_MUST_COPY));
}

MHD_Result SendScrape(MHD_Connection* connection, std::unique_ptr<ScrapeBody> body) {
  if (body == nullptr) return SendText(connection, 503, "too many scrapes at once\n");
  MHD_Response* response = MHD_create_response_from_callback(
      MHD_SIZE_UNKNOWN, kSendBufferBytes,
      [](void* self, uint64_t /*position*/, char* buffer, size_t size) {
        return static_cast<ScrapeBody*>(self)->Read(buffer, size);
      },
      body.get(), [](void* self) { delete static_cast<ScrapeBody*>(self); });
  if (response != nullptr) std::ignore = body.release();
  return Send(connection, 200, "text/plain; version=0.0.4; charset=utf-8", response);
}

}  // namespace

class MetricsEndpoint::Impl {
 public:
  explicit Impl(MetricsSources sources) : sources_(std::move(sources)) {}

  ~Impl() {
    if (daemon_ != nullptr) MHD_stop_daemon(daemon_);
  }

  absl::Status Listen(const Address& address) {
    // A name such as localhost may also have an IPv6 address that the machine cannot bind.
    const sockaddr_storage& target = *std::ranges::min_element(
        address.sockets, {}, [](const sockaddr_storage& s) { return s.ss_family != AF_INET; });
    const int listener = ListenOn(target, address.port);
    if (listener < 0) return absl::FailedPreconditionError(std::strerror(errno));
    daemon_ =
        MHD_start_daemon(MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_THREAD_PER_CONNECTION | MHD_USE_ITC,
                         0, nullptr, nullptr, &Impl::OnRequest, this, MHD_OPTION_LISTEN_SOCKET,
                         listener, MHD_OPTION_CONNECTION_LIMIT, kMaxHttpConnections,
                         MHD_OPTION_CONNECTION_TIMEOUT, kIdleSeconds, MHD_OPTION_END);
    if (daemon_ == nullptr) return absl::FailedPreconditionError("the HTTP server did not start");
    return absl::OkStatus();
  }

  int port() const { return MHD_get_daemon_info(daemon_, MHD_DAEMON_INFO_BIND_PORT)->port; }

 private:
  // Answering at the first call, before any body is read, also closes the connection afterwards.
  static MHD_Result OnRequest(void* self, MHD_Connection* connection, const char* path,
                              const char* method, const char* /*version*/, const char* /*body*/,
                              size_t* /*body_size*/, void** /*state*/) {
    return static_cast<Impl*>(self)->Answer(connection, method, path);
  }

  MHD_Result Answer(MHD_Connection* connection, std::string_view method, std::string_view path) {
    if (method != "GET" && method != "HEAD") return SendText(connection, 405, "");
    if (path == "/metrics") return SendScrape(connection, ScrapeBody::Begin(sources_, slots_));
    if (path == "/livez") return SendText(connection, 200, "ok\n");
    if (path != "/readyz") return SendText(connection, 404, "try /metrics, /livez or /readyz\n");
    return sources_.health().ok() ? SendText(connection, 200, "ok\n")
                                  : SendText(connection, 503, "not serving\n");
  }

  const MetricsSources sources_;
  std::counting_semaphore<> slots_{kMaxScrapes};
  MHD_Daemon* daemon_ = nullptr;
};

absl::StatusOr<std::unique_ptr<MetricsEndpoint>> MetricsEndpoint::Start(const std::string& address,
                                                                        MetricsSources sources) {
  const absl::StatusOr<Address> resolved = Address::Resolve(address);
  CALIBRANT_RETURN_IF_ERROR(resolved.status());
  auto impl = std::make_unique<Impl>(std::move(sources));
  if (const absl::Status status = impl->Listen(*resolved); !status.ok()) {
    return absl::Status(status.code(), absl::StrCat("cannot serve metrics on ", address,
                                                    " (--metrics-listen): ", status.message()));
  }
  return std::unique_ptr<MetricsEndpoint>(new MetricsEndpoint(std::move(impl)));
}

MetricsEndpoint::MetricsEndpoint(std::unique_ptr<Impl> impl) : impl_(std::move(impl)) {}

MetricsEndpoint::~MetricsEndpoint() = default;

int MetricsEndpoint::port() const { return impl_->port(); }

}  // namespace calibrant::server
