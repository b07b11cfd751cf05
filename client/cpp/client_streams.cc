// The calls of Client that read and manage streams.
//
// Creating, importing and deleting are not safe to repeat: an attempt whose answer was lost makes
// the next one fail, or act on a newer stream of the same id. So each looks at the stream first,
// and looks again after a lost answer.

#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <utility>

#include "absl/strings/match.h"
#include "calibrant/client.h"
#include "client/cpp/config.h"
#include "client/cpp/files.h"
#include "client/cpp/status.h"
#include "client/cpp/transport.h"
#include "google/protobuf/util/message_differencer.h"

namespace calibrant::client {
namespace {

using google::protobuf::util::MessageDifferencer;

constexpr size_t kLargestPage = 1000;
constexpr size_t kLargestImportPiece = size_t{1} << 20;
constexpr size_t kSmallestImportPiece = 1024;

template <typename Request>
Request RequestFor(const std::string& stream_id) {
  Request request;
  request.set_stream_id(stream_id);
  return request;
}

template <typename Response>
absl::StatusOr<Response> Ask(Transport& transport, const char* method, const Message& request) {
  Response response;
  CALIBRANT_TRY(transport.Call(method, request, &response));
  return response;
}

// An older server takes a feature with no range for one whose range is wrong, and says so.
absl::Status Explained(const absl::Status& status) {
  const bool no_range =
      absl::IsInvalidArgument(status) &&
      absl::StrContains(status.message(), "must have a finite min below a finite max, not 0 and 0");
  if (!no_range) return status;
  return Annotated(
      "the server is too old to take a feature by name alone: upgrade it, or give the feature "
      "bands instead (",
      status, ")");
}

// Retries an export or an import, whose time for retries runs from its first failure.
absl::Status RetryTransfer(Transport& transport, const std::function<absl::Status()>& attempt) {
  absl::Status first = attempt();
  if (!IsTransient(first)) return first;
  return transport.Retry(After(transport.options().timeout), attempt);
}

// A failure in the middle of a pipe is final: what went through cannot be taken back.
absl::Status BrokenPipeTransfer(const absl::Status& status) {
  return absl::AbortedError(std::string(status.message()) +
                            "; a transfer through a pipe cannot be retried");
}

}  // namespace

absl::StatusOr<Client> Client::Create(const Options& options) {
  CALIBRANT_LET(transport, Transport::Create(options));
  return Client(std::move(transport));
}

Client::Client(std::shared_ptr<Transport> transport) : transport_(std::move(transport)) {}

absl::Status Client::Call(const std::string& method, const Message& request,
                          Message* response) const {
  return transport_->Attempt(method.c_str(), request, response,
                             After(transport_->options().timeout));
}

absl::Status Client::Health() const { return transport_->CheckHealth(); }

absl::StatusOr<v1::Report> Client::GetReport(const std::string& stream_id, size_t max_groups,
                                             v1::GetReportRequest::Order order,
                                             std::optional<double> false_alarm_chance) const {
  auto request = RequestFor<v1::GetReportRequest>(stream_id);
  request.set_order(order);
  if (false_alarm_chance) request.set_false_alarm_chance(*false_alarm_chance);
  request.set_page_size(std::clamp<size_t>(max_groups, 1, kLargestPage));
  CALIBRANT_LET(report, Ask<v1::Report>(*transport_, "GetReport", request));
  if (max_groups == 0) report.clear_groups();
  while (!report.next_page_token().empty() && std::cmp_less(report.groups_size(), max_groups)) {
    request.set_page_token(report.next_page_token());
    request.set_page_size(std::min(max_groups - report.groups_size(), kLargestPage));
    CALIBRANT_LET(page, Ask<v1::Report>(*transport_, "GetReport", request));
    for (v1::GroupReport& group : *page.mutable_groups()) *report.add_groups() = std::move(group);
    report.set_next_page_token(page.next_page_token());
  }
  report.clear_next_page_token();
  return std::move(report);
}

absl::StatusOr<v1::FindWorstGroupsResponse> Client::FindWorstGroups(const std::string& stream_id,
                                                                    uint32_t depth,
                                                                    uint32_t count) const {
  auto request = RequestFor<v1::FindWorstGroupsRequest>(stream_id);
  request.set_depth(depth);
  request.set_count(count);
  return Ask<v1::FindWorstGroupsResponse>(*transport_, "FindWorstGroups", request);
}

absl::StatusOr<v1::Stream> Client::GetStream(const std::string& stream_id) const {
  return Ask<v1::Stream>(*transport_, "GetStream", RequestFor<v1::GetStreamRequest>(stream_id));
}

absl::StatusOr<std::vector<v1::Stream>> Client::ListStreams(const std::string& prefix) const {
  v1::ListStreamsRequest request;
  request.set_prefix(prefix);
  request.set_page_size(kLargestPage);
  std::vector<v1::Stream> streams;
  do {
    CALIBRANT_LET(page, Ask<v1::ListStreamsResponse>(*transport_, "ListStreams", request));
    for (v1::Stream& stream : *page.mutable_streams()) streams.push_back(std::move(stream));
    request.set_page_token(page.next_page_token());
  } while (!request.page_token().empty());
  return streams;
}

absl::StatusOr<v1::Stream> Client::CreateStream(const std::string& stream_id,
                                                const v1::StreamConfig& config) const {
  absl::Status before = GetStream(stream_id).status();
  if (IsTransient(before)) return before;
  auto request = RequestFor<v1::CreateStreamRequest>(stream_id);
  *request.mutable_config() = config;
  v1::Stream stream;
  int attempts = 0;
  const Deadline deadline = After(transport_->options().timeout);
  const absl::Status status = transport_->Retry(deadline, [&] {
    ++attempts;
    return transport_->Attempt("CreateStream", request, &stream, deadline);
  });
  if (attempts > 1 && absl::IsNotFound(before) && absl::IsAlreadyExists(status)) {
    CALIBRANT_LET(found, GetStream(stream_id));
    if (MissingSetting(config, found.config()).empty()) return found;
  }
  CALIBRANT_TRY(Explained(status));
  return stream;
}

absl::StatusOr<v1::Stream> Client::EnsureStream(const std::string& stream_id,
                                                const v1::StreamConfig& config) const {
  // Reading first lets a token that may not create streams find one that exists.
  absl::StatusOr<v1::Stream> stream = GetStream(stream_id);
  if (absl::IsNotFound(stream.status())) {
    stream = CreateStream(stream_id, config);
    if (!absl::IsAlreadyExists(stream.status())) return stream;
    stream = GetStream(stream_id);
  }
  CALIBRANT_TRY(stream.status());
  if (!stream->fault().empty()) return absl::DataLossError(stream->fault());
  v1::StreamConfig lasting = config;
  lasting.clear_mode();
  const std::string setting = MissingSetting(lasting, stream->config());
  if (setting.empty()) return stream;
  return absl::AlreadyExistsError("stream \"" + stream_id + "\" exists and differs in `" + setting +
                                  "`: update it, or use another id");
}

absl::StatusOr<v1::Stream> Client::UpdateStream(const std::string& stream_id,
                                                const v1::StreamConfig& config,
                                                const std::vector<std::string>& fields) const {
  auto request = RequestFor<v1::UpdateStreamRequest>(stream_id);
  *request.mutable_config() = config;
  for (const std::string& field : fields) request.mutable_update_mask()->add_paths(field);
  absl::StatusOr<v1::Stream> stream = Ask<v1::Stream>(*transport_, "UpdateStream", request);
  CALIBRANT_TRY(Explained(stream.status()));
  return stream;
}

absl::StatusOr<v1::Stream> Client::UpgradeStream(const std::string& stream_id) const {
  return Ask<v1::Stream>(*transport_, "UpgradeStream",
                         RequestFor<v1::UpgradeStreamRequest>(stream_id));
}

absl::Status Client::DeleteStream(const std::string& stream_id) const {
  const absl::StatusOr<v1::Stream> before = GetStream(stream_id);
  if (IsTransient(before.status()) || absl::IsNotFound(before.status())) return before.status();
  bool in_doubt = false;
  const Deadline deadline = After(transport_->options().timeout);
  return transport_->Retry(deadline, [&] {
    if (in_doubt && before.ok()) {
      v1::Stream now;
      absl::Status read = transport_->Attempt(
          "GetStream", RequestFor<v1::GetStreamRequest>(stream_id), &now, deadline);
      if (IsTransient(read)) return read;
      if (read.ok() && !MessageDifferencer::Equals(now.create_time(), before->create_time())) {
        return absl::OkStatus();
      }
    }
    v1::DeleteStreamResponse response;
    const absl::Status status = transport_->Attempt(
        "DeleteStream", RequestFor<v1::DeleteStreamRequest>(stream_id), &response, deadline);
    return std::exchange(in_doubt, true) && absl::IsNotFound(status) ? absl::OkStatus() : status;
  });
}

absl::StatusOr<uint64_t> Client::ExportStream(const std::string& stream_id,
                                              const std::string& path) const {
  uint64_t size = 0;
  CALIBRANT_TRY(RetryTransfer(*transport_, [&]() -> absl::Status {
    // It holds ids, attribute values and the seed.
    CALIBRANT_LET(file, PendingFile::Create(path, 0600));
    size = 0;
    const absl::Status status = transport_->Download(stream_id, [&](const std::string& data) {
      size += data.size();
      return file->Write(data);
    });
    if (IsTransient(status) && file->direct() && size > 0) return BrokenPipeTransfer(status);
    return status.ok() ? file->Commit() : status;
  }));
  return size;
}

absl::Status Client::ExportTo(const std::string& stream_id, const std::function<void()>& begin,
                              const std::function<absl::Status(const std::string&)>& write) const {
  return RetryTransfer(*transport_, [&] {
    begin();
    return transport_->Download(stream_id, write);
  });
}

absl::StatusOr<v1::Stream> Client::ImportStream(const std::string& stream_id,
                                                const std::string& path) const {
  const int descriptor = OpenToRead(path);
  if (descriptor < 0) return FileError("read", path);
  const auto closer = [](std::FILE* file) { std::fclose(file); };
  const std::unique_ptr<std::FILE, decltype(closer)> file(fdopen(descriptor, "rb"), closer);
  if (!file) {
    absl::Status failure = FileError("read", path);
    close(descriptor);
    return failure;
  }
  const off_t start = ftello(file.get());
  const auto source = [&](size_t size, std::string* data) {
    data->resize(size);
    data->resize(std::fread(data->data(), 1, size, file.get()));
    return std::ferror(file.get()) != 0 ? FileError("read", path) : absl::OkStatus();
  };
  return ImportFrom(stream_id, source, [&] { return fseeko(file.get(), start, SEEK_SET) == 0; });
}

absl::StatusOr<v1::Stream> Client::ImportFrom(
    const std::string& stream_id, const std::function<absl::Status(size_t, std::string*)>& source,
    const std::function<bool()>& rewind) const {
  absl::Status before = GetStream(stream_id).status();
  if (IsTransient(before)) return before;

  v1::Stream stream;
  size_t piece_bytes = std::min<size_t>(transport_->piece_bytes, kLargestImportPiece);
  bool sent_all = false;
  const auto read = [&](std::string* data) {
    absl::Status status = source(piece_bytes, data);
    sent_all = sent_all || data->empty();
    return status;
  };
  bool in_doubt = false;  // Only an attempt that sent the whole file can have made the stream.
  int attempts = 0;
  CALIBRANT_TRY(RetryTransfer(*transport_, [&]() -> absl::Status {
    ++attempts;
    absl::Status status = transport_->Upload(stream_id, read, &stream);
    while (IsTooLarge(status) && piece_bytes > kSmallestImportPiece && rewind()) {
      piece_bytes /= 4;
      status = transport_->Upload(stream_id, read, &stream);
    }
    if (attempts > 1 && absl::IsAlreadyExists(status) && absl::IsNotFound(before)) {
      absl::StatusOr<v1::Stream> found = GetStream(stream_id);
      if (found.ok() && in_doubt) {
        stream = *std::move(found);
        return absl::OkStatus();
      }
      // The attempt before may hold the id until the server notices that it is gone.
      if (!found.ok()) status = absl::UnavailableError(status.message());
    }
    in_doubt = sent_all;
    return IsTransient(status) && !rewind() ? BrokenPipeTransfer(status) : status;
  }));
  return stream;
}

}  // namespace calibrant::client
