#include "proxy/control/routes.hpp"
#include "proxy/recordings/names.hpp"
#include "proxy/state/test_workers.hpp"

namespace ouli::control {
namespace {

[[noreturn]] void refuse_step(std::string_view key, const std::string& problem) {
  throw Refusal(400, Cause::bad_request, json_string(key) + ' ' + problem);
}

std::string name_in(std::string_view key, std::string_view value) {
  std::string name = string_in(value);
  if (name.empty()) refuse_step(key, "takes a name that is not empty");
  return name;
}

bool switch_in(std::string_view key, std::string_view value) {
  if (value != "true" && value != "false") refuse_step(key, "takes true or false");
  return value == "true";
}

TestWorkers::Step step_in(const ApiCall& call) {
  const auto fields = call.members();
  if (!fields) throw Refusal(400, Cause::bad_request, "the body is not a JSON object");
  TestWorkers::Step step;
  for (const auto& [key, value] : *fields) {
    if (key == "recording") {
      step.recording = name_in(key, value);
    } else if (key == "fallbacks") {
      if (!value.starts_with('[')) refuse_step(key, "takes a list of names");
      for (const auto& name : formats::json_children(value)) step.fallbacks.push_back(name_in(key, name.value));
    } else if (key == "passed") {
      step.passed = switch_in(key, value);
    } else if (key == "partial") {
      step.partial = switch_in(key, value);
    } else if (key == "shared") {
      step.shared = switch_in(key, value);
    } else if (key == "unnamed") {
      step.unnamed = switch_in(key, value);
    } else if (key == "forward") {
      step.forward = switch_in(key, value);
    } else {
      refuse_step(key, "is not known; use recording, passed, partial, fallbacks, shared, unnamed or forward");
    }
  }
  return step;
}

}  // namespace

ApiResponse step_worker(const ApiCall& call) {
  call.require_proxy();
  Engine& engine = call.service.engine;
  const auto stepped = engine.workers().step(call.captures[0], step_in(call), engine.current().mode);
  // For helpers in languages without a JSON parser at hand.
  if (call.text("format") == "text") {
    std::string text;
    for (const std::string& miss : stepped.misses) text += miss + '\n';
    return answer_of("text/plain; charset=utf-8", text);
  }
  JsonArray misses;
  for (const std::string& miss : stepped.misses) misses.add(json_string(miss));
  const auto recording = stepped.recording.empty() ? std::nullopt : std::optional(stepped.recording);
  return answer_of(JsonObject().text_or_null("recording", recording).raw("misses", misses.json()));
}

ApiResponse list_orphans(const ApiCall& call) {
  call.require_proxy();
  const std::vector<TestWorkers::Orphan> orphans = call.service.engine.workers().orphans();
  return Page::of(call, orphans.size(), [&](std::size_t position) {
    const TestWorkers::Orphan& orphan = orphans[position];
    return JsonObject()
        .text("name", recording_name(orphan.file))
        .text("file", orphan.file.string())
        .text("title", orphan.title)
        .text_or_null("within", orphan.within);
  });
}

ApiResponse delete_recording(const ApiCall& call) {
  call.require_proxy();
  const std::string& name = call.captures[0];
  const std::filesystem::path file = recording_file(call.service.settings().dir, name);
  if (!exists(file)) throw Refusal(404, Cause::bad_request, "there is no recording " + json_string(name));
  remove_recording(file);
  call.service.engine.rewind(name);
  return answer_of(JsonObject().text("name", name));
}

}  // namespace ouli::control
