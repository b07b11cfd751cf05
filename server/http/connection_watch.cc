#include "server/http/connection_watch.h"

#include <fcntl.h>
#include <poll.h>
#include <spdlog/spdlog.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cerrno>

namespace calibrant::server {
namespace {

constexpr std::chrono::milliseconds kWatchInterval{50};
constexpr std::chrono::seconds kLongestLinger{5};
constexpr size_t kMostLingering = 128;

// Whether more may come.
bool DiscardInput(int socket, std::vector<char>& buffer) {
  const ssize_t got = recv(socket, buffer.data(), buffer.size(), MSG_DONTWAIT);
  return got > 0 || (got < 0 && errno == EAGAIN);
}

}  // namespace

ConnectionWatch::ConnectionWatch(size_t max_connections)
    : max_connections_(max_connections),
      thread_([this](const std::stop_token& stop) { Watch(stop); }) {}

ConnectionWatch::~ConnectionWatch() {
  thread_.request_stop();
  thread_.join();
  for (const Lingering& each : lingering_) close(each.socket);
}

ConnectionWatch::Handle ConnectionWatch::Begin(int socket) {
  const std::lock_guard lock(mutex_);
  if (open_.size() >= max_connections_) {
    shutdown(socket, SHUT_RDWR);
    if (Clock::now() >= next_warning_) {
      next_warning_ = Clock::now() + std::chrono::seconds(10);
      spdlog::warn("refusing connections: {} are open, which is the limit (--max-http-connections)",
                   max_connections_);
    }
  }
  return open_.emplace(open_.end(), socket);
}

void ConnectionWatch::End(Handle connection) {
  const std::lock_guard lock(mutex_);
  open_.erase(connection);
}

void ConnectionWatch::Linger(int socket) {
  const std::lock_guard lock(mutex_);
  if (lingering_.size() >= kMostLingering) return;
  const int copy = fcntl(socket, F_DUPFD_CLOEXEC, 0);
  if (copy >= 0) lingering_.push_back({copy, Clock::now() + kLongestLinger});
}

void ConnectionWatch::EndOverdue() {
  const Clock::time_point now = Clock::now();
  const std::lock_guard lock(mutex_);
  for (Watched& each : open_) {
    if (each.deadline_.load() > now) continue;
    each.Excuse();
    shutdown(each.socket_, SHUT_RDWR);
  }
}

void ConnectionWatch::Watch(const std::stop_token& stop) {
  std::vector<char> buffer(size_t{256} << 10);
  std::vector<pollfd> waiting;
  Clock::time_point next_round;
  while (!stop.stop_requested()) {
    poll(waiting.data(), waiting.size(), kWatchInterval.count());
    if (Clock::now() >= next_round) {
      EndOverdue();
      next_round = Clock::now() + kWatchInterval;
    }
    // Those that were polled are the first of lingering_, in its order.
    std::vector<bool> ended(waiting.size());
    for (size_t i = 0; i < waiting.size(); ++i) {
      ended[i] = waiting[i].revents != 0 && !DiscardInput(waiting[i].fd, buffer);
    }
    const std::lock_guard lock(mutex_);
    for (size_t i = waiting.size(); i-- > 0;) {
      if (!ended[i] && Clock::now() < lingering_[i].end) continue;
      close(lingering_[i].socket);
      lingering_.erase(lingering_.begin() + i);
    }
    waiting.clear();
    for (const Lingering& each : lingering_) waiting.push_back({each.socket, POLLIN, 0});
  }
}

}  // namespace calibrant::server
