// Compiles SPIR-V with the Vulkan driver that VK_DRIVER_FILES names. For each FILE it writes the compiler's statistics
// to FILE.SUFFIX.statistics, as lines of name=value, and its last listing to FILE.SUFFIX.listing.
// Usage: statistics SUFFIX FILE...

#include <stdio.h>
#include <stdlib.h>
#include <vulkan/vulkan.h>

#define TYPE(name) .sType = VK_STRUCTURE_TYPE_##name
#define CHECK(call) check(call, #call)
#define LOAD(device, name) PFN_##name name = (PFN_##name)vkGetDeviceProcAddr(device, #name)

// Every kernel has its launch at binding 0, and then at most 8 storage buffers.
enum { BINDINGS = 9, MOST_STATISTICS = 64, MOST_LISTINGS = 8, MOST_BYTES = 1 << 23, OP_ENTRY_POINT = 15 };

static void check(VkResult result, const char *call) {
  if (result >= 0) return;
  fprintf(stderr, "%s failed with %d\n", call, result);
  exit(1);
}

static VkDevice open_device(void) {
  VkApplicationInfo application = {TYPE(APPLICATION_INFO), .apiVersion = VK_API_VERSION_1_2};
  VkInstance instance;
  CHECK(vkCreateInstance(&(VkInstanceCreateInfo){TYPE(INSTANCE_CREATE_INFO), .pApplicationInfo = &application}, NULL, &instance));
  VkPhysicalDevice adapter;
  uint32_t count = 1;
  CHECK(vkEnumeratePhysicalDevices(instance, &count, &adapter));
  CHECK(count > 0 ? VK_SUCCESS : VK_ERROR_INITIALIZATION_FAILED);

  VkPhysicalDevicePipelineExecutablePropertiesFeaturesKHR features = {
      TYPE(PHYSICAL_DEVICE_PIPELINE_EXECUTABLE_PROPERTIES_FEATURES_KHR), .pipelineExecutableInfo = VK_TRUE};
  VkDeviceQueueCreateInfo queue = {TYPE(DEVICE_QUEUE_CREATE_INFO), .queueCount = 1, .pQueuePriorities = &(float){1}};
  const char *extension = "VK_KHR_pipeline_executable_properties";
  VkDeviceCreateInfo info = {TYPE(DEVICE_CREATE_INFO), .pNext = &features, .queueCreateInfoCount = 1,
                             .pQueueCreateInfos = &queue, .enabledExtensionCount = 1, .ppEnabledExtensionNames = &extension,
                             .pEnabledFeatures = &(VkPhysicalDeviceFeatures){.robustBufferAccess = VK_TRUE}};
  VkDevice device;
  CHECK(vkCreateDevice(adapter, &info, NULL, &device));
  return device;
}

static VkPipelineLayout create_layout(VkDevice device) {
  VkDescriptorSetLayoutBinding bindings[BINDINGS];
  for (int i = 0; i < BINDINGS; i++) {
    VkDescriptorType type = i == 0 ? VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC : VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;
    bindings[i] = (VkDescriptorSetLayoutBinding){i, type, 1, VK_SHADER_STAGE_COMPUTE_BIT, NULL};
  }
  VkDescriptorSetLayoutCreateInfo set_info = {TYPE(DESCRIPTOR_SET_LAYOUT_CREATE_INFO), .bindingCount = BINDINGS, .pBindings = bindings};
  VkDescriptorSetLayout set;
  CHECK(vkCreateDescriptorSetLayout(device, &set_info, NULL, &set));
  VkPipelineLayoutCreateInfo info = {TYPE(PIPELINE_LAYOUT_CREATE_INFO), .setLayoutCount = 1, .pSetLayouts = &set,
                                     .pushConstantRangeCount = 1,
                                     .pPushConstantRanges = &(VkPushConstantRange){VK_SHADER_STAGE_COMPUTE_BIT, 0, 128}};
  VkPipelineLayout layout;
  CHECK(vkCreatePipelineLayout(device, &info, NULL, &layout));
  return layout;
}

static VkPipeline compile(VkDevice device, VkPipelineLayout layout, const char *path) {
  static uint32_t code[MOST_BYTES / 4];
  FILE *file = fopen(path, "rb");
  CHECK(file ? VK_SUCCESS : VK_ERROR_UNKNOWN);
  size_t bytes = fread(code, 1, sizeof code, file);
  fclose(file);
  // After a header of 5 words, an instruction's first word has its length and its opcode.
  const uint32_t *entry = code + 5;
  while ((*entry & 0xffff) != OP_ENTRY_POINT) entry += *entry >> 16;

  VkShaderModule module;
  CHECK(vkCreateShaderModule(device, &(VkShaderModuleCreateInfo){TYPE(SHADER_MODULE_CREATE_INFO), .codeSize = bytes, .pCode = code}, NULL, &module));
  VkComputePipelineCreateInfo info = {
      TYPE(COMPUTE_PIPELINE_CREATE_INFO), .layout = layout,
      .flags = VK_PIPELINE_CREATE_CAPTURE_STATISTICS_BIT_KHR | VK_PIPELINE_CREATE_CAPTURE_INTERNAL_REPRESENTATIONS_BIT_KHR,
      .stage = {TYPE(PIPELINE_SHADER_STAGE_CREATE_INFO), .stage = VK_SHADER_STAGE_COMPUTE_BIT, .module = module,
                .pName = (const char *)(entry + 3)}};
  VkPipeline pipeline;
  CHECK(vkCreateComputePipelines(device, VK_NULL_HANDLE, 1, &info, NULL, &pipeline));
  return pipeline;
}

static FILE *create_output(const char *path, const char *suffix, const char *kind) {
  char name[4096];
  snprintf(name, sizeof name, "%s.%s.%s", path, suffix, kind);
  FILE *file = fopen(name, "w");
  CHECK(file ? VK_SUCCESS : VK_ERROR_UNKNOWN);
  return file;
}

static void write_statistics(VkDevice device, const VkPipelineExecutableInfoKHR *executable, FILE *out) {
  LOAD(device, vkGetPipelineExecutableStatisticsKHR);
  VkPipelineExecutableStatisticKHR all[MOST_STATISTICS];
  uint32_t count = MOST_STATISTICS;
  for (uint32_t i = 0; i < count; i++) all[i] = (VkPipelineExecutableStatisticKHR){TYPE(PIPELINE_EXECUTABLE_STATISTIC_KHR)};
  CHECK(vkGetPipelineExecutableStatisticsKHR(device, executable, &count, all));
  for (uint32_t i = 0; i < count; i++) {
    double value = all[i].format == VK_PIPELINE_EXECUTABLE_STATISTIC_FORMAT_FLOAT64_KHR  ? all[i].value.f64
                   : all[i].format == VK_PIPELINE_EXECUTABLE_STATISTIC_FORMAT_BOOL32_KHR ? all[i].value.b32
                                                                                         : all[i].value.u64;
    fprintf(out, "%s=%.9g\n", all[i].name, value);
  }
  fclose(out);
}

static void write_listing(VkDevice device, const VkPipelineExecutableInfoKHR *executable, FILE *out) {
  LOAD(device, vkGetPipelineExecutableInternalRepresentationsKHR);
  static char texts[MOST_LISTINGS][MOST_BYTES];
  VkPipelineExecutableInternalRepresentationKHR all[MOST_LISTINGS];
  uint32_t count = MOST_LISTINGS;
  for (uint32_t i = 0; i < count; i++)
    all[i] = (VkPipelineExecutableInternalRepresentationKHR){TYPE(PIPELINE_EXECUTABLE_INTERNAL_REPRESENTATION_KHR),
                                                             .dataSize = MOST_BYTES, .pData = texts[i]};
  CHECK(vkGetPipelineExecutableInternalRepresentationsKHR(device, executable, &count, all));
  if (count > 0) fputs(texts[count - 1], out);
  fclose(out);
}

int main(int count, char **arguments) {
  VkDevice device = open_device();
  VkPipelineLayout layout = create_layout(device);
  for (int i = 2; i < count; i++) {
    VkPipelineExecutableInfoKHR executable = {TYPE(PIPELINE_EXECUTABLE_INFO_KHR), .pipeline = compile(device, layout, arguments[i])};
    write_statistics(device, &executable, create_output(arguments[i], arguments[1], "statistics"));
    write_listing(device, &executable, create_output(arguments[i], arguments[1], "listing"));
  }
  // A driver on a faked kernel may hang as it tidies up.
  _Exit(0);
}
