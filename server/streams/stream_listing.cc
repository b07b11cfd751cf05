#include "server/streams/stream_listing.h"

#include <algorithm>

namespace calibrant::server {
namespace {

constexpr uint32_t kDefaultStreamsInPage = 100;
constexpr uint32_t kMostStreamsInPage = 1'000;
constexpr size_t kMostBytesInPage = size_t{2} << 20;

}  // namespace

StreamListing::StreamListing(const v1::ListStreamsRequest& request,
                             v1::ListStreamsResponse* response)
    : response_(response),
      size_(request.page_size() == 0 ? kDefaultStreamsInPage
                                     : std::min(request.page_size(), kMostStreamsInPage)) {}

bool StreamListing::Add(v1::Stream stream) {
  if (response_->streams_size() == size_ || bytes_ > kMostBytesInPage) {
    response_->set_next_page_token(stream.stream_id());
    return false;
  }
  bytes_ += stream.ByteSizeLong();
  *response_->add_streams() = std::move(stream);
  return true;
}

v1::ListStreamsResponse MergePages(const v1::ListStreamsRequest& request,
                                   std::vector<v1::ListStreamsResponse> pages) {
  // From the earliest place where a partition's page ends, some streams are not known.
  std::string end;
  std::vector<v1::Stream*> streams;
  for (v1::ListStreamsResponse& page : pages) {
    const std::string& next = page.next_page_token();
    if (!next.empty() && (end.empty() || next < end)) end = next;
    for (v1::Stream& stream : *page.mutable_streams()) streams.push_back(&stream);
  }
  std::ranges::sort(streams, {}, &v1::Stream::stream_id);

  v1::ListStreamsResponse merged;
  merged.set_next_page_token(end);
  StreamListing page(request, &merged);
  for (v1::Stream* stream : streams) {
    if ((!end.empty() && stream->stream_id() >= end) || !page.Add(std::move(*stream))) break;
  }
  return merged;
}

}  // namespace calibrant::server
