#include "client/cpp/transport.h"

#include <algorithm>
#include <random>
#include <thread>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "calibrant/v1/service.grpc.pb.h"
#include "client/cpp/files.h"
#include "client/cpp/status.h"
#include "google/protobuf/wrappers.pb.h"
#include "grpcpp/generic/generic_stub.h"
#include "grpcpp/grpcpp.h"

namespace calibrant::client {
namespace {

using std::chrono::milliseconds;
using std::chrono::steady_clock;
using std::chrono::system_clock;

constexpr char kReasonPayload[] = "calibrant.v1.Reason";
constexpr milliseconds kLongestBackoff(1000);

bool UsesTls(const Options& options) {
  return options.tls || !options.ca_cert.empty() || !options.client_cert.empty() ||
         !options.client_key.empty() || !options.server_name.empty();
}

absl::Status ReadPem(const std::string& path, std::string* pem) {
  if (path.empty()) return absl::OkStatus();
  CALIBRANT_LET(text, ReadFile(path));
  if (!absl::StrContains(text, "-----BEGIN ")) {
    return absl::InvalidArgumentError(path + " is not a PEM file");
  }
  *pem = std::move(text);
  return absl::OkStatus();
}

absl::StatusOr<std::shared_ptr<grpc::ChannelCredentials>> Credentials(const Options& options) {
  if (!UsesTls(options)) return grpc::InsecureChannelCredentials();
  if (options.client_cert.empty() != options.client_key.empty()) {
    return absl::InvalidArgumentError("mutual TLS needs both the client's certificate and its key");
  }
  grpc::SslCredentialsOptions files;
  CALIBRANT_TRY(ReadPem(options.ca_cert, &files.pem_root_certs));
  CALIBRANT_TRY(ReadPem(options.client_cert, &files.pem_cert_chain));
  CALIBRANT_TRY(ReadPem(options.client_key, &files.pem_private_key));
  return grpc::SslCredentials(files);
}

grpc::ChannelArguments Arguments(const Options& options) {
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(-1);
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  // By default gRPC comes to wait minutes between attempts to connect.
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, kLongestBackoff.count());
  arguments.SetInt(GRPC_ARG_DNS_MIN_TIME_BETWEEN_RESOLUTIONS_MS, kLongestBackoff.count());
  // Pings as rare as any server allows. They also make gRPC drop a connection whose peer has
  // acknowledged nothing for the timeout.
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, 6 * 60 * 1000);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, 20 * 1000);
  for (const char* loopback : {"127.", "localhost:", "[::1]:"}) {
    if (absl::StartsWith(options.server, loopback)) arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  }
  if (!options.server_name.empty()) arguments.SetSslTargetNameOverride(options.server_name);
  return arguments;
}

// The server's gRPC refuses two things before any handler could give a reason: a message far over
// the limit, and calls for which its buffers have no room.
absl::Status RefusalOfGrpc(const std::string& message) {
  const bool too_large = absl::StrContains(message, "larger than");
  absl::Status status =
      too_large
          ? absl::ResourceExhaustedError(message + "; send less, or raise --max-message-bytes")
          : absl::UnavailableError("the server's buffers are full (" + message +
                                   "); retry, or raise --max-in-flight-bytes");
  return WithReason(std::move(status),
                    too_large ? v1::REASON_MESSAGE_LIMIT : v1::REASON_OVERLOADED);
}

}  // namespace

v1::Reason ReasonOf(const absl::Status& status) {
  v1::Reason reason = v1::REASON_UNSPECIFIED;
  const auto name = status.GetPayload(kReasonPayload);
  return name && v1::Reason_Parse(std::string(*name), &reason) ? reason : v1::REASON_UNSPECIFIED;
}

absl::Status WithReason(absl::Status status, v1::Reason reason) {
  status.SetPayload(kReasonPayload, absl::Cord(v1::Reason_Name(reason)));
  return status;
}

milliseconds Backoff::Next() {
  thread_local std::minstd_rand random(std::random_device{}());
  const milliseconds longest = std::exchange(longest_, std::min(2 * longest_, kLongestBackoff));
  return longest / 2 + milliseconds(random() % (longest.count() / 2 + 1));
}

bool IsTransient(const absl::Status& status) {
  return absl::IsUnavailable(status) || absl::IsDeadlineExceeded(status);
}

bool IsTooLarge(const absl::Status& status) { return ReasonOf(status) == v1::REASON_MESSAGE_LIMIT; }

Deadline After(milliseconds time) {
  // The cap keeps milliseconds::max() from overflowing the clocks.
  return steady_clock::now() + std::min<milliseconds>(time, std::chrono::years(10));
}

absl::StatusOr<std::shared_ptr<Transport>> Transport::Create(const Options& options) {
  if (options.server.empty() || absl::StartsWith(options.server, "http://") ||
      absl::StartsWith(options.server, "https://")) {
    return absl::InvalidArgumentError(
        absl::StrCat("the server's address must be HOST:PORT, not \"", options.server, "\""));
  }
  if (!std::ranges::all_of(options.token, absl::ascii_isgraph)) {
    return absl::InvalidArgumentError("a token holds only visible ASCII characters, and no space");
  }
  if (std::min({options.timeout, options.transfer_timeout, options.fallback_timeout}).count() <=
      0) {
    return absl::InvalidArgumentError("a timeout must be at least a millisecond");
  }
  if (options.max_batch_rows == 0 || options.max_batch_bytes == 0) {
    return absl::InvalidArgumentError("max_batch_rows and max_batch_bytes must be positive");
  }
  CALIBRANT_LET(credentials, Credentials(options));
  return std::make_shared<Transport>(
      options, grpc::CreateCustomChannel(options.server, credentials, Arguments(options)));
}

Transport::Transport(Options options, std::shared_ptr<grpc::Channel> channel)
    : piece_rows(options.max_batch_rows),
      piece_bytes(options.max_batch_bytes),
      options_(std::move(options)),
      channel_(std::move(channel)) {}

absl::Status Transport::Retry(Deadline deadline, const std::function<absl::Status()>& attempt) {
  const Deadline first_answer = After(options_.connect_timeout);
  for (Backoff backoff;;) {
    absl::Status status = attempt();
    if (!IsTransient(status)) return status;
    const milliseconds pause = backoff.Next();
    if (After(pause) >= (answered_ ? deadline : std::min(deadline, first_answer))) return status;
    Pause(pause);
  }
}

void Transport::Pause(milliseconds time) {
  // gRPC reconnects promptly only while some thread waits on the channel.
  if (channel_->GetState(/*try_to_connect=*/true) == GRPC_CHANNEL_READY) {
    std::this_thread::sleep_for(time);
  } else {
    channel_->WaitForConnected(system_clock::now() + time);
  }
}

absl::Status Transport::Call(const char* method, const Message& request, Message* response) {
  const Deadline deadline = After(options_.timeout);
  return Retry(deadline, [&] { return Attempt(method, request, response, deadline); });
}

absl::Status Transport::CallBriefly(const char* method, const Message& request, Message* response) {
  const Deadline deadline = After(std::min(options_.timeout, options_.fallback_timeout));
  const auto attempt = [&] { return Attempt(method, request, response, deadline); };
  const bool once = falling_back_;
  if (once) Pause(milliseconds(1));
  absl::Status status = once ? attempt() : Retry(deadline, attempt);
  falling_back_ = IsTransient(status);
  return status;
}

absl::Status Transport::CallPatiently(const char* method, const Message& request,
                                      Message* response) {
  constexpr int kTimeouts = 20;
  const milliseconds patience =
      kTimeouts * std::min<milliseconds>(options_.timeout, std::chrono::years(10));
  const auto attempt = [&] { return Attempt(method, request, response, After(patience)); };
  absl::Status first = attempt();
  if (!IsTransient(first) || absl::IsDeadlineExceeded(first)) return first;
  return Retry(After(options_.timeout), attempt);
}

absl::Status Transport::Attempt(const char* method, const Message& request, Message* response,
                                Deadline deadline) {
  return Unary(absl::StrCat("/", v1::CalibrationService::service_full_name(), "/", method), request,
               response, deadline);
}

absl::Status Transport::CheckHealth() {
  // The standard health messages are not shipped with gRPC. These have the same encoding.
  constexpr int kServing = 1;
  const google::protobuf::StringValue whole_server;
  google::protobuf::Int32Value state;
  CALIBRANT_TRY(
      Unary("/grpc.health.v1.Health/Check", whole_server, &state, After(options_.timeout)));
  if (state.value() == kServing) return absl::OkStatus();
  return absl::UnavailableError(options_.server + " is not serving");
}

absl::Status Transport::Download(const std::string& stream_id,
                                 const std::function<absl::Status(const std::string&)>& write) {
  grpc::ClientContext context;
  Prepare(&context, After(options_.transfer_timeout));
  v1::ExportStreamRequest request;
  request.set_stream_id(stream_id);
  const auto reader = v1::CalibrationService::NewStub(channel_)->ExportStream(&context, request);
  absl::Status local;
  for (v1::ExportStreamResponse piece; local.ok() && reader->Read(&piece);) {
    answered_ = true;
    local = write(piece.data());
  }
  if (!local.ok()) context.TryCancel();
  const grpc::Status remote = reader->Finish();
  return local.ok() ? Finish(context, remote) : local;
}

absl::Status Transport::Upload(const std::string& stream_id,
                               const std::function<absl::Status(std::string*)>& read,
                               v1::Stream* stream) {
  grpc::ClientContext context;
  Prepare(&context, After(options_.transfer_timeout));
  const auto writer = v1::CalibrationService::NewStub(channel_)->ImportStream(&context, stream);
  v1::ImportStreamRequest piece;
  piece.set_stream_id(stream_id);
  absl::Status local = read(piece.mutable_data());
  // The first piece is sent even if it is empty, since it names the stream.
  while (local.ok() && writer->Write(piece)) {
    local = read(piece.mutable_data());
    if (piece.data().empty()) break;
  }
  if (local.ok()) {
    writer->WritesDone();
  } else {
    context.TryCancel();
  }
  const grpc::Status remote = writer->Finish();
  return local.ok() ? Finish(context, remote) : local;
}

absl::Status Transport::Unary(const std::string& path, const Message& request, Message* response,
                              Deadline deadline) {
  grpc::ClientContext context;
  Prepare(&context, deadline);
  grpc::CompletionQueue queue;
  const auto call = grpc::TemplatedGenericStub<Message, Message>(channel_).PrepareUnaryCall(
      &context, path, request, &queue);
  grpc::Status status;
  call->StartCall();
  call->Finish(response, &status, &status);
  void* tag = nullptr;
  bool finished = false;
  queue.Next(&tag, &finished);
  return Finish(context, status);
}

void Transport::Prepare(grpc::ClientContext* context, Deadline deadline) const {
  context->set_deadline(system_clock::now() + std::chrono::duration_cast<system_clock::duration>(
                                                  deadline - steady_clock::now()));
  Authorize(context);
}

void Transport::Authorize(grpc::ClientContext* context) const {
  if (!options_.token.empty()) context->AddMetadata("authorization", "Bearer " + options_.token);
}

absl::Status Transport::Finish(const grpc::ClientContext& context, const grpc::Status& status) {
  absl::Status result(static_cast<absl::StatusCode>(status.error_code()), status.error_message());
  if (result.ok()) {
    answered_ = true;
    return result;
  }
  const auto& trailers = context.GetServerTrailingMetadata();
  if (const auto reason = trailers.find("calibrant-reason"); reason != trailers.end()) {
    answered_ = true;
    const absl::string_view name(reason->second.data(), reason->second.size());
    result.SetPayload(kReasonPayload, absl::Cord(absl::StrCat("REASON_", name)));
    return result;
  }
  if (absl::IsResourceExhausted(result)) {
    answered_ = true;
    return RefusalOfGrpc(status.error_message());
  }
  // A server that stops cancels the calls that are left. We cancel none whose status is read.
  if (absl::IsCancelled(result)) result = absl::UnavailableError(result.message());
  if (!IsTransient(result)) return result;
  const char* advice = UsesTls(options_) ? ". Check that it runs with TLS, and the certificates"
                                         : ". Check that it runs, and whether it needs TLS";
  return Annotated("no answer from " + options_.server + " (", result,
                   absl::StrCat(")", answered_ ? "" : advice));
}

}  // namespace calibrant::client
