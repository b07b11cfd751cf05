// Bounds how many connections are open, and ends those whose client is too slow. Thread-safe.
//
// The HTTP library's own timeout begins anew with each byte, so a trickle would never end.

#ifndef CALIBRANT_SERVER_HTTP_CONNECTION_WATCH_H_
#define CALIBRANT_SERVER_HTTP_CONNECTION_WATCH_H_

#include <atomic>
#include <chrono>
#include <list>
#include <mutex>
#include <thread>
#include <vector>

namespace calibrant::server {

class ConnectionWatch {
 public:
  using Clock = std::chrono::steady_clock;

  class Watched {
   public:
    explicit Watched(int socket) : socket_(socket) {}

    // The client has this long from now for its next step.
    void Allow(Clock::duration time) { deadline_ = Clock::now() + time; }
    // It is the server's turn.
    void Excuse() { deadline_ = Clock::time_point::max(); }

    int socket() const { return socket_; }

   private:
    friend class ConnectionWatch;
    const int socket_;
    std::atomic<Clock::time_point> deadline_ = Clock::time_point::max();
  };
  using Handle = std::list<Watched>::iterator;

  explicit ConnectionWatch(size_t max_connections);
  ~ConnectionWatch();

  // One too many is shut down at once. Either way, the socket must stay open until End.
  Handle Begin(int socket);
  void End(Handle connection);

  // Keeps a socket open for a moment after its owner closes it, and discards what comes. A client
  // that is still sending would otherwise get a reset in place of its refusal.
  void Linger(int socket);

 private:
  struct Lingering {
    int socket;
    Clock::time_point end;
  };

  void Watch(const std::stop_token& stop);
  void EndOverdue();

  const size_t max_connections_;

  std::mutex mutex_;
  std::list<Watched> open_;
  std::vector<Lingering> lingering_;  // Only the thread removes any.
  Clock::time_point next_warning_;

  std::jthread thread_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_HTTP_CONNECTION_WATCH_H_
