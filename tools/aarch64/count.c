/* A plugin for qemu-user that counts the instructions of a program with one thread. Whenever the
   program asks for its parent's number, it prints how many have run since the last time. */
#include <inttypes.h>
#include <stdio.h>

/* Debian has no package with qemu-plugin.h. */
void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t id, void (*call)(uint64_t, void *));
void qemu_plugin_register_vcpu_tb_exec_cb(void *block, void (*call)(unsigned, void *), int, void *);
void qemu_plugin_register_vcpu_syscall_cb(uint64_t id, void (*call)(uint64_t, unsigned, int64_t));
size_t qemu_plugin_tb_n_insns(const void *block);

enum { GETPPID = 173 };

int qemu_plugin_version = VERSION;
static uint64_t instructions;

static void ran(unsigned cpu, void *length) { instructions += (uintptr_t)length; }

static void translated(uint64_t id, void *block) {
    qemu_plugin_register_vcpu_tb_exec_cb(block, ran, 0, (void *)qemu_plugin_tb_n_insns(block));
}

static void called(uint64_t id, unsigned cpu, int64_t number) {
    if (number != GETPPID) return;
    printf("%" PRIu64 "\n", instructions);
    fflush(stdout);
    instructions = 0;
}

int qemu_plugin_install(uint64_t id, const void *info, int count, char **arguments) {
    qemu_plugin_register_vcpu_tb_trans_cb(id, translated);
    qemu_plugin_register_vcpu_syscall_cb(id, called);
    return 0;
}
