#include "server/streams/base/low_priority.h"

#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cstdint>
#include <system_error>
#include <thread>

namespace calibrant::server {
namespace {

// The kernel's sched_attr, which this C library does not declare.
struct SchedulingAttributes {
  uint32_t size = sizeof(SchedulingAttributes);
  uint32_t policy = 0;  // SCHED_OTHER.
  uint64_t flags = 0;
  int32_t niceness = 0;
  uint32_t priority = 0;
  uint64_t turn_nanoseconds = 0;
  uint64_t deadline = 0;
  uint64_t period = 0;
};

// However nice a thread is, one that wakes waits for the end of its turn. From Linux 6.12 it can
// ask for short turns. If the kernel refuses, the work only runs as any other does.
void LowerOwnPriority() {
  constexpr int kAddedNiceness = 10;
  const SchedulingAttributes attributes = {
      .niceness = getpriority(PRIO_PROCESS, static_cast<id_t>(gettid())) + kAddedNiceness,
      .turn_nanoseconds = 100'000};
  syscall(SYS_sched_setattr, 0, &attributes, 0);
}

}  // namespace

void AtLowPriority(absl::FunctionRef<void()> work) {
  std::jthread thread;
  try {
    thread = std::jthread([work] {
      LowerOwnPriority();
      work();
    });
  } catch (const std::system_error&) {
    work();  // There is no thread to be had.
  }
}

}  // namespace calibrant::server
