import { fail } from '../abi/errno.ts';
import { type Syscall, syscall } from '../syscall.ts';

/** The other calls of Linux 6.1, so that they can be named. */
const NAMES = `
  1024:ni_syscall 1043:mount 1044:umount2 1048:ptrace 1064:acct 1068:chroot 1069:ustat 1078:setgroups 1083:sethostname
  1088:settimeofday 1093:uselib 1094:swapon 1095:swapoff 1096:reboot 1106:semget 1107:semop 1108:semctl 1109:msgget
  1110:msgsnd 1111:msgrcv 1112:msgctl 1113:shmget 1114:shmat 1115:shmdt 1116:shmctl 1117:syslog 1123:vhangup
  1125:remap_file_pages 1129:setdomainname 1131:adjtimex 1133:init_module 1134:delete_module 1137:quotactl
  1138:bdflush 1139:sysfs 1140:personality 1141:afs_syscall 1142:setfsuid 1143:setfsgid 1150:_sysctl
  1167:sched_rr_get_interval 1169:nfsservctl 1173:pciconfig_read 1174:pciconfig_write 1175:perfmonctl 1185:capget
  1186:capset 1188:getpmsg 1189:putpmsg 1207:pivot_root 1215:getunwind 1216:readahead 1217:setxattr 1218:lsetxattr
  1219:fsetxattr 1220:getxattr 1221:lgetxattr 1222:fgetxattr 1223:listxattr 1224:llistxattr 1225:flistxattr
  1226:removexattr 1227:lremovexattr 1228:fremovexattr 1237:lookup_dcookie 1238:io_setup 1239:io_destroy
  1240:io_getevents 1241:io_submit 1242:io_cancel 1246:restart_syscall 1247:semtimedop 1259:mbind 1260:get_mempolicy
  1261:set_mempolicy 1262:mq_open 1263:mq_unlink 1264:mq_timedsend 1265:mq_timedreceive 1266:mq_notify
  1267:mq_getsetattr 1268:kexec_load 1269:vserver 1271:add_key 1272:request_key 1273:keyctl 1274:ioprio_set
  1275:ioprio_get 1276:move_pages 1277:inotify_init 1278:inotify_add_watch 1279:inotify_rm_watch 1280:migrate_pages
  1296:unshare 1297:splice 1299:get_robust_list 1300:sync_file_range 1301:tee 1302:vmsplice 1308:timerfd
  1318:inotify_init1 1322:recvmmsg 1323:fanotify_init 1324:fanotify_mark 1326:name_to_handle_at 1327:open_by_handle_at
  1328:clock_adjtime 1329:syncfs 1330:setns 1331:sendmmsg 1332:process_vm_readv 1333:process_vm_writev
  1335:finit_module 1336:sched_setattr 1337:sched_getattr 1341:bpf 1343:userfaultfd 1344:membarrier 1345:kcmp
  1346:mlock2 1348:preadv2 1349:pwritev2 1351:io_pgetevents 1352:perf_event_open 1353:seccomp 1354:pkey_mprotect
  1355:pkey_alloc 1356:pkey_free 1357:rseq 1448:pidfd_send_signal 1449:io_uring_setup 1450:io_uring_enter
  1451:io_uring_register 1452:open_tree 1453:move_mount 1454:fsopen 1455:fsconfig 1456:fsmount 1457:fspick
  1458:pidfd_open 1461:openat2 1462:pidfd_getfd 1464:process_madvise 1466:mount_setattr 1467:quotactl_fd
  1468:landlock_create_ruleset 1469:landlock_add_rule 1470:landlock_restrict_self 1472:process_mrelease
  1473:futex_waitv 1474:set_mempolicy_home_node
`;

export function unsupported(number: bigint, known?: string): Syscall {
  const name = known ?? new RegExp(`\\s${number}:(\\w+)`).exec(NAMES)?.[1];
  return syscall(Number(number), name ?? `syscall_${number}`, {}, () => fail('ENOSYS'));
}
