#include "server/rpc/listener.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <spdlog/spdlog.h>
#include <sys/resource.h>
#include <unistd.h>

#include <cerrno>
#include <chrono>
#include <cstring>

#include "absl/strings/str_cat.h"

namespace calibrant::server {
namespace {

void SetSocketOption(int socket, int level, int name, int value) {
  setsockopt(socket, level, name, &value, sizeof(value));
}

in_port_t& PortOf(sockaddr_storage& socket) {
  return socket.ss_family == AF_INET ? reinterpret_cast<sockaddr_in&>(socket).sin_port
                                     : reinterpret_cast<sockaddr_in6&>(socket).sin6_port;
}

// The kernel hands out the lowest free descriptor, so a high one means that few are left.
bool LeavesEnoughDescriptors(int descriptor) {
  rlimit limit{};
  return getrlimit(RLIMIT_NOFILE, &limit) != 0 ||
         static_cast<rlim_t>(descriptor) < limit.rlim_cur / 4 * 3;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Listener>> Listener::Bind(const Address& address, const char* flag) {
  std::unique_ptr<Listener> listener(new Listener(address, flag));
  int error = 0;
  for (const sockaddr_storage& target : address.sockets) {
    error = listener->BindSocket(target);
    // A name such as localhost may have an IPv6 address on a machine without IPv6.
    if (error != 0 && error != EAFNOSUPPORT && error != EADDRNOTAVAIL) {
      return listener->Failure(error);
    }
  }
  if (listener->sockets_.empty()) return listener->Failure(error);
  return listener;
}

int Listener::BindSocket(sockaddr_storage target) {
  const int descriptor = socket(target.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  if (descriptor < 0) return errno;
  SetSocketOption(descriptor, SOL_SOCKET, SO_REUSEADDR, 1);
  if (target.ss_family == AF_INET6) SetSocketOption(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, 0);
  PortOf(target) = htons(address_.port);
  auto* generic = reinterpret_cast<sockaddr*>(&target);
  socklen_t size = target.ss_family == AF_INET ? sizeof(sockaddr_in) : sizeof(sockaddr_in6);
  if (bind(descriptor, generic, size) != 0 || getsockname(descriptor, generic, &size) != 0) {
    const int error = errno;
    close(descriptor);
    return error;
  }
  address_.port = ntohs(PortOf(target));
  sockets_.push_back(descriptor);
  return 0;
}

absl::Status Listener::Failure(int error) const {
  return absl::FailedPreconditionError(
      absl::StrCat("cannot listen on ", address(), " (", flag_, "): ", std::strerror(error)));
}

absl::Status Listener::Start(Handler handle) {
  for (const int socket : sockets_) {
    if (listen(socket, SOMAXCONN) != 0) return Failure(errno);
  }
  thread_ = std::jthread(
      [this, handle = std::move(handle)](const std::stop_token& stop) { Accept(stop, handle); });
  return absl::OkStatus();
}

void Listener::Accept(const std::stop_token& stop, const Handler& handle) {
  using std::chrono::steady_clock;
  constexpr std::chrono::milliseconds kPause{100};
  steady_clock::time_point next_warning;
  const auto warn = [&](const char* cause) {
    if (steady_clock::now() < next_warning) return;
    next_warning = steady_clock::now() + std::chrono::seconds(10);
    spdlog::warn("refusing connections: {}", cause);
  };

  std::vector<pollfd> waiting;
  waiting.reserve(sockets_.size());
  for (const int socket : sockets_) waiting.push_back({socket, POLLIN, 0});
  while (!stop.stop_requested()) {
    if (poll(waiting.data(), waiting.size(), kPause.count()) <= 0) continue;
    for (const int socket : sockets_) {
      const int connection = accept4(socket, nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC);
      if (connection < 0) {
        if (errno == EAGAIN || errno == ECONNABORTED || stop.stop_requested()) continue;
        warn(std::strerror(errno));
        std::this_thread::sleep_for(kPause);
      } else if (LeavesEnoughDescriptors(connection)) {
        SetSocketOption(connection, IPPROTO_TCP, TCP_NODELAY, 1);
        handle(socket, connection);
      } else {
        warn("three quarters of the limit on open files (ulimit -n) are in use");
        close(connection);
      }
    }
  }
}

Listener::~Listener() {
  if (thread_.joinable()) {
    thread_.request_stop();
    for (const int socket : sockets_) shutdown(socket, SHUT_RDWR);  // Wakes the poll.
    thread_.join();
  }
  for (const int socket : sockets_) close(socket);
}

}  // namespace calibrant::server
