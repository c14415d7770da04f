/** From the device path in a boot option to the files that it can mean on this machine. */
import {
  type DevicePath,
  fileNameOf,
  fileNode,
  GPT_SIGNATURE,
  NODE,
  type PathNode,
  startsWith,
} from '../abi/device-path.ts';

const MBR_SIGNATURE_BYTES = 4;

const isPartition = (node: PathNode): boolean => !!(NODE.hardDrive.match(node) ?? NODE.cdrom.match(node));

/** A GPT partition is known by its GUID, and an MBR one by its disk's signature and its number or start. */
function isSamePartition(wanted: PathNode, node: PathNode): boolean {
  if (NODE.cdrom.match(wanted)) return NODE.cdrom.match(node) !== undefined;
  const [a, b] = [NODE.hardDrive.match(wanted), NODE.hardDrive.match(node)];
  if (!a || a.SignatureType !== b?.SignatureType) return false;
  if (a.SignatureType === GPT_SIGNATURE) return Buffer.compare(a.Signature, b.Signature) === 0;
  const [first, second] = [a, b].map(({ Signature }) => Signature.subarray(0, MBR_SIGNATURE_BYTES));
  return Buffer.compare(first, second) === 0 && (a.PartitionNumber === b.PartitionNumber || a.Start === b.Start);
}

/**
 * `volumes` are the paths of all file systems, the preferred first. A short-form path starts at a partition or at a
 * file. A full path whose device is not here, as when the variables come from a real machine, is read as the short form
 * that it ends in. A path that names no file means `defaultFile`.
 */
export function expandPath(path: DevicePath, volumes: readonly DevicePath[], defaultFile: string): DevicePath[] {
  const firstFile = path.findIndex((node) => fileNameOf(node) !== undefined);
  const device = firstFile < 0 ? path : path.slice(0, firstFile);
  const file = firstFile < 0 ? [fileNode(defaultFile)] : path.slice(firstFile);
  const partition = device.findLast(isPartition);
  const exact = volumes.filter((volume) => startsWith(volume, device));
  const found =
    exact.length === 0 && partition
      ? volumes.filter((volume) => volume.some((node) => isSamePartition(partition, node)))
      : exact;
  // Where no volume fits, a load file protocol still may.
  return found.length > 0 ? found.map((volume) => [...volume, ...file]) : [path];
}
