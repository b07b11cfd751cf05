// Applies a run of single calls with one turn of the stream's lock, one write and one sync. Each
// keeps the result that it would have had alone.

#ifndef CALIBRANT_SERVER_STREAMS_SINGLE_CALLS_H_
#define CALIBRANT_SERVER_STREAMS_SINGLE_CALLS_H_

#include "server/streams/catalog/janitor.h"
#include "server/streams/catalog/registry.h"
#include "server/streams/dispatch/dispatcher.h"
#include "server/streams/run.h"

namespace calibrant::server {

struct RunContext {
  Environment& env;
  Registry& registry;
  Dispatcher& dispatcher;
  Janitor& janitor;
  size_t most_inline_rows;
};

void ApplySingleCalls(const RunContext& context, Run run);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_SINGLE_CALLS_H_
