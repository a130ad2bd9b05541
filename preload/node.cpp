// The library as an addon of Node.
#include <fcntl.h>
#include <unistd.h>

#include <cstdlib>
#include <cstring>

#include "preload/ouli_client.hpp"
#include "preload/start.hpp"

// These are all that is needed of node_api.h. They are null in any other program.
extern "C" {
using Callback = void*(void* env, void* call);
[[gnu::weak]] int napi_create_function(void* env, const char* name, size_t size, Callback*, void* data, void** made);
[[gnu::weak]] int napi_set_named_property(void* env, void* object, const char* name, void* value);
[[gnu::weak]] int napi_get_cb_info(void* env, void* call, size_t* count, void** arguments, void** self, void** data);
[[gnu::weak]] int napi_get_value_string_utf8(void* env, void* value, char* buffer, size_t room, size_t* size);
[[gnu::weak]] int napi_get_boolean(void* env, bool value, void** made);
}

namespace ouli::preload {
namespace {

void* attach(void* env, void* /*call*/) {
  void* result = nullptr;
  napi_get_boolean(env, ouli_attach(), &result);
  return result;
}

void* set_thread_variables(void* env, void* call) {
  ThreadVariables& variables = thread_variables();
  void* text = nullptr;
  size_t count = 1;
  variables.size = 0;
  napi_get_cb_info(env, call, &count, &text, nullptr, nullptr);
  napi_get_value_string_utf8(env, text, variables.text.data(), variables.text.size(), &variables.size);
  // The last variable ends in the string's own NUL.
  ++variables.size;
  return nullptr;
}

bool asks_for_permissions(const char* text, std::size_t size) {
  return memmem(text, size, "--permission", 12) != nullptr ||
         memmem(text, size, "--experimental-permission", 25) != nullptr;
}

/// Under its permission model Node dies of a --require that it may not read, and no option grants the reading without
/// turning the model on. Ouli's script only saves time there, so it is taken out of NODE_OPTIONS.
[[gnu::constructor]] void spare_permission_model() {
  char* const options = napi_create_function != nullptr ? std::getenv("NODE_OPTIONS") : nullptr;
  char* const script_end = options != nullptr ? std::strstr(options, ".ouli.cjs\"") : nullptr;
  if (script_end == nullptr) return;
  std::array<char, 4096> command;
  const int file = open("/proc/self/cmdline", O_RDONLY | O_CLOEXEC);
  const auto size = static_cast<std::size_t>(std::max<ssize_t>(read(file, command.data(), command.size()), 0));
  close(file);
  if (!asks_for_permissions(command.data(), size) && !asks_for_permissions(options, std::strlen(options))) return;
  char* start = script_end;
  while (start > options && std::strncmp(start, "--require \"", 11) != 0) --start;
  std::fill(start, std::strchr(script_end, '"') + 1, ' ');
  if (const char* const authority = std::getenv("OULI_CA_FILE")) setenv("NODE_EXTRA_CA_CERTS", authority, 0);
}

}  // namespace

extern "C" [[gnu::visibility("default")]] void* napi_register_module_v1(void* env, void* exports) {
  const auto add = [&](const char* name, Callback* callback) {
    void* function = nullptr;
    napi_create_function(env, name, std::strlen(name), callback, nullptr, &function);
    napi_set_named_property(env, exports, name, function);
  };
  add("attach", attach);
  add("setThreadVariables", set_thread_variables);
  return exports;
}

}  // namespace ouli::preload
