// The floor for the HTTP port: libmicrohttpd, with as many threads as the server gives it, sends
// each body back unread. It prints its loopback address, and serves until its standard input ends.

#include <microhttpd.h>
#include <netinet/in.h>

#include <algorithm>
#include <cstdio>
#include <string>
#include <thread>

namespace {

MHD_Result Echo(void* /*unused*/, MHD_Connection* connection, const char* /*path*/,
                const char* /*verb*/, const char* /*version*/, const char* piece, size_t* size,
                void** state) {
  auto* body = static_cast<std::string*>(*state);
  if (body == nullptr) {
    *state = new std::string;
    return MHD_YES;
  }
  if (*size > 0) {
    body->append(piece, *size);
    *size = 0;
    return MHD_YES;
  }
  MHD_Response* response =
      MHD_create_response_from_buffer(body->size(), body->data(), MHD_RESPMEM_PERSISTENT);
  MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, "application/json");
  const MHD_Result result = MHD_queue_response(connection, MHD_HTTP_OK, response);
  MHD_destroy_response(response);
  return result;
}

void Forget(void* /*unused*/, MHD_Connection* /*connection*/, void** state,
            MHD_RequestTerminationCode /*cause*/) {
  delete static_cast<std::string*>(*state);
}

}  // namespace

int main() {
  sockaddr_in address{};
  address.sin_family = AF_INET;
  address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  MHD_Daemon* daemon =
      MHD_start_daemon(MHD_USE_EPOLL_INTERNAL_THREAD, 0, nullptr, nullptr, &Echo, nullptr,
                       MHD_OPTION_SOCK_ADDR, &address, MHD_OPTION_THREAD_POOL_SIZE,
                       std::clamp(std::thread::hardware_concurrency(), 2U, 16U),
                       MHD_OPTION_NOTIFY_COMPLETED, &Forget, nullptr, MHD_OPTION_END);
  if (daemon == nullptr) return 1;
  std::printf("127.0.0.1:%d\n", MHD_get_daemon_info(daemon, MHD_DAEMON_INFO_BIND_PORT)->port);
  std::fflush(stdout);
  while (std::getchar() != EOF) {
  }
  MHD_stop_daemon(daemon);
}
