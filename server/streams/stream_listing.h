// Pages of ListStreams. A page token is the id of the page's first stream.

#ifndef CALIBRANT_SERVER_STREAMS_STREAM_LISTING_H_
#define CALIBRANT_SERVER_STREAMS_STREAM_LISTING_H_

#include <cstddef>
#include <vector>

#include "calibrant/v1/stream.pb.h"

namespace calibrant::server {

class StreamListing {
 public:
  StreamListing(const v1::ListStreamsRequest& request, v1::ListStreamsResponse* response);

  // Takes streams in the order of their ids. The first that does not fit starts the next page, and
  // gives false.
  bool Add(v1::Stream stream);

 private:
  v1::ListStreamsResponse* response_;
  int size_;
  size_t bytes_ = 0;
};

// The answer to `request` over several partitions, given the answer of each.
v1::ListStreamsResponse MergePages(const v1::ListStreamsRequest& request,
                                   std::vector<v1::ListStreamsResponse> pages);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_STREAM_LISTING_H_
