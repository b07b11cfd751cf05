// Paces the warnings of a wait that has no end of its own.

#ifndef CALIBRANT_SERVER_CLUSTER_REMINDER_H_
#define CALIBRANT_SERVER_CLUSTER_REMINDER_H_

#include <chrono>
#include <cstdint>

namespace calibrant::server {

class Reminder {
 public:
  // True once in every few seconds of the wait, which began when this was made.
  bool Due() {
    const Clock::time_point now = Clock::now();
    if (now - last_ < kPeriod) return false;
    last_ = now;
    return true;
  }

  // How long the wait had lasted when Due was last true.
  int64_t seconds() const { return (last_ - began_) / std::chrono::seconds(1); }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr auto kPeriod = std::chrono::seconds(5);

  Clock::time_point began_ = Clock::now();
  Clock::time_point last_ = began_;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_CLUSTER_REMINDER_H_
