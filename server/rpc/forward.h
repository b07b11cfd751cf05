// A call passed on to the node that owns its stream, with the caller's deadline, cancellation and
// token. The owner's refusal comes back with its reason. A failure on the way is REASON_MOVING.

#ifndef CALIBRANT_SERVER_RPC_FORWARD_H_
#define CALIBRANT_SERVER_RPC_FORWARD_H_

#include <grpcpp/client_context.h>
#include <grpcpp/support/client_callback.h>

#include <functional>
#include <memory>
#include <string>
#include <utility>

#include "server/rpc/grpc_invocation.h"
#include "server/rpc/peers.h"

namespace calibrant::server {

// It marks a call as forwarded. For a listing, its value names the partitions wanted. It grants
// nothing, so a client that sends it gains nothing.
inline constexpr char kForwardedHeader[] = "calibrant-forwarded";

// `invocation` must outlive it. Callbacks run on gRPC's threads, and the last may delete it.
class Forward final : private grpc::ClientBidiReactor<grpc::ByteBuffer, grpc::ByteBuffer> {
 public:
  using Done = std::function<void(absl::Status)>;
  using Step = std::function<void(bool ok)>;

  // With `partitions` it is one part of a listing, which is recorded here as well as there.
  Forward(Invocation* invocation, std::shared_ptr<Peer> peer, const std::string& partitions = "");
  ~Forward() override;

  // The whole of a unary call.
  void Unary(const google::protobuf::Message& request, grpc::ByteBuffer* answer, Done done);

  // A streaming call: Open, then one write and one read at a time, then Close. After a step that
  // is not `ok`, Close gives the cause.
  void Open();
  void Write(const google::protobuf::Message& message, Step next);
  void Write(grpc::ByteBuffer* bytes, Step next);
  void EndWrites() { StartWritesDone(); }
  void Read(grpc::ByteBuffer* bytes, Step next);
  void Cancel() { context_->TryCancel(); }
  void Close(Done done);

  // Whether the call has ended because the owner, of an earlier release, has no such RPC.
  bool unimplemented() const { return unimplemented_; }

 private:
  void OnWriteDone(bool ok) override { std::exchange(after_write_, nullptr)(ok); }
  void OnReadDone(bool ok) override { std::exchange(after_read_, nullptr)(ok); }
  void OnDone(const grpc::Status& status) override;
  absl::Status Translate(const grpc::Status& status) const;

  Invocation* invocation_;
  std::shared_ptr<Peer> peer_;
  const bool is_part_;
  std::unique_ptr<grpc::ClientContext> context_;
  grpc::ByteBuffer sent_;
  Step after_write_;
  Step after_read_;
  Done done_;
  bool unimplemented_ = false;
};

}  // namespace calibrant::server

#endif  // CALIBRANT_SERVER_RPC_FORWARD_H_
