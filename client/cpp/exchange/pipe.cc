#include "client/cpp/exchange/pipe.h"

#include <algorithm>

#include "grpcpp/generic/generic_stub.h"
#include "grpcpp/impl/codegen/proto_utils.h"

namespace calibrant::client {

// The address of each flag is the tag of the step that it stands for.
struct Pipe::Call {
  grpc::ClientContext context;
  std::unique_ptr<grpc::GenericClientAsyncReaderWriter> stream;
  grpc::ByteBuffer received;
  grpc::Status status;
  bool writing = true;  // The start is the first write.
  bool reading = true;
  bool finished = false;
  bool writable = true;
};

Pipe::Pipe(Transport* transport) : transport_(*transport) {}

Pipe::~Pipe() {
  // So that the server counts a call that ended well.
  const Deadline deadline = After(std::chrono::milliseconds(250));
  v1::ExchangeResponse unused;
  while (is_open() && std::chrono::steady_clock::now() < deadline) {
    if (can_write()) {
      call_->writing = true;
      call_->writable = false;
      call_->stream->WritesDone(&call_->writing);
    }
    Wait(deadline, &unused);
  }
  Cancel();
  queue_.Shutdown();
  void* tag = nullptr;
  for (bool ok = false; queue_.Next(&tag, &ok);) {
  }
}

bool Pipe::can_write() const {
  return is_open() && call_->writable && call_->reading && !call_->writing;
}

void Pipe::Open() {
  call_ = std::make_unique<Call>();
  transport_.Authorize(&call_->context);
  call_->stream =
      grpc::GenericStub(transport_.channel_)
          .PrepareCall(&call_->context, "/calibrant.v1.CalibrationService/Exchange", &queue_);
  call_->stream->StartCall(&call_->writing);
  call_->stream->Read(&call_->received, &call_->reading);
}

void Pipe::Write(const std::string& request) {
  const grpc::Slice bytes(request);
  call_->writing = true;
  call_->stream->Write(grpc::ByteBuffer(&bytes, 1), &call_->writing);
}

void Pipe::Cancel() {
  if (is_open()) call_->context.TryCancel();
  for (v1::ExchangeResponse unused; is_open();) Wait(Deadline::max(), &unused);
}

std::optional<absl::Status> Pipe::Wait(Deadline deadline, v1::ExchangeResponse* response) {
  const auto time = std::min<std::chrono::nanoseconds>(deadline - std::chrono::steady_clock::now(),
                                                       std::chrono::hours(1));
  void* tag = nullptr;
  bool ok = false;
  if (queue_.AsyncNext(&tag, &ok, std::chrono::system_clock::now() + time) !=
      grpc::CompletionQueue::GOT_EVENT) {
    return std::nullopt;
  }
  if (tag == &woken_) {
    woken_ = false;
    return std::nullopt;
  }
  if (tag == &call_->reading) {
    OnRead(ok, response);
  } else if (tag == &call_->writing) {
    call_->writing = false;
    call_->writable = call_->writable && ok;
  } else {
    call_->finished = true;
  }
  if (!call_->finished || call_->writing) return std::nullopt;
  absl::Status status = transport_.Finish(call_->context, call_->status);
  call_.reset();
  return status;
}

void Pipe::Wake() {
  if (!woken_.exchange(true)) alarm_.Set(&queue_, std::chrono::system_clock::time_point(), &woken_);
}

void Pipe::OnRead(bool ok, v1::ExchangeResponse* response) {
  if (!ok) {
    call_->reading = false;
    return call_->stream->Finish(&call_->status, &call_->finished);
  }
  transport_.answered_ = true;
  if (!grpc::SerializationTraits<Message>::Deserialize(&call_->received, response).ok()) {
    response->Clear();
    call_->context.TryCancel();
  }
  call_->stream->Read(&call_->received, &call_->reading);
}

}  // namespace calibrant::client
