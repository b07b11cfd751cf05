// Keeps deleted streams deleted. Each broker compacts alone, so one that was away for longer than
// `delete.retention.ms` can return with records whose deletions it never saw. A grave is a record
// that is never deleted, so that broker does get it.

#ifndef CALIBRANT_SERVER_CLUSTER_GRAVES_H_
#define CALIBRANT_SERVER_CLUSTER_GRAVES_H_

#include <vector>

#include "absl/status/statusor.h"
#include "server/cluster/log_record.h"
#include "server/storage/store.h"

namespace calibrant::server {

// If `batch` deletes a stream, adds its grave to `records`.
void AddGraves(const Batch& batch, std::vector<LogRecord>* records);

// The changes that a restored partition needs before it is served: a stream that has a grave goes
// back into the trash, and a living one is taken out of it. Usually there are none.
absl::StatusOr<std::vector<LogRecord>> RepeatMissedDeletions(Store& restored);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_CLUSTER_GRAVES_H_
