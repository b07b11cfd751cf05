// Long work that should not take a processor from calls.

#ifndef CALIBRANT_SERVER_STREAMS_BASE_LOW_PRIORITY_H_
#define CALIBRANT_SERVER_STREAMS_BASE_LOW_PRIORITY_H_

#include "absl/functional/function_ref.h"

namespace calibrant::server {

// Waits for `work`, which runs on a thread of its own, since a thread cannot raise its priority
// again. It must hold no lock that calls need: they would wait while it is set aside.
void AtLowPriority(absl::FunctionRef<void()> work);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_BASE_LOW_PRIORITY_H_
