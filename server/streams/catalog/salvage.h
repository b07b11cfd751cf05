// Saves what is consistent of a damaged stream: its checkpoint, its journal up to the first record
// that is lost, and those of its remembered events that can be read, under a new index.

#ifndef CALIBRANT_SERVER_STREAMS_CATALOG_SALVAGE_H_
#define CALIBRANT_SERVER_STREAMS_CATALOG_SALVAGE_H_

#include <string>

#include "absl/status/statusor.h"
#include "calibrant/storage/v1/records.pb.h"
#include "server/storage/remains.h"
#include "server/streams/options.h"

namespace calibrant::server {

// Loads the stream from `store`, and checks every event.
absl::Status VerifyStream(Store& store, const ServiceOptions& options,
                          const storage::v1::CatalogRecord& record);

// Enters the stream in `destination`, and says what it has lost, which may be nothing. Gives
// REASON_DATA_DAMAGED if it cannot be saved. A record that was lost needs only an owner and an id.
absl::StatusOr<std::string> SalvageStream(Remains& remains,
                                          const storage::v1::CatalogRecord& record,
                                          Store& destination, const ServiceOptions& options);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_CATALOG_SALVAGE_H_
