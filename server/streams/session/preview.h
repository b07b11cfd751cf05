// What a stream would answer, without predicting.

#ifndef CALIBRANT_SERVER_STREAMS_SESSION_PREVIEW_H_
#define CALIBRANT_SERVER_STREAMS_SESSION_PREVIEW_H_

#include "absl/status/status.h"
#include "calibrant/v1/inspect.pb.h"
#include "server/common/limits.h"
#include "server/streams/session/session.h"

namespace calibrant::server {

absl::Status FillPreview(const Session& session, const v1::PreviewRequest& request,
                         const Limits& limits, v1::PreviewResponse* response);
absl::Status FillPreview(const Session& session, const v1::BatchPreviewRequest& request,
                         const Limits& limits, v1::BatchPreviewResponse* response);

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_STREAMS_SESSION_PREVIEW_H_
