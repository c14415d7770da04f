/** From the device path in a boot option to the files that it can mean on this machine. */
import { decode, u32 } from '../../struct.ts';
import {
  type DevicePath,
  fileNameOf,
  fileNode,
  GPT_SIGNATURE,
  NODE,
  type PathNode,
  startsWith,
} from '../abi/device-path.ts';

/**
 * Whether a volume's own node is the partition that a path leads to. A GPT partition is known by its GUID, and an MBR
 * one by its disk's signature and its start or number. EDK names a logical partition by two nodes: the extended
 * partition's has the signature, and the second counts from 1 again.
 */
function isSamePartition(path: DevicePath, node: PathNode): boolean {
  const drives = path.flatMap((each) => NODE.hardDrive.match(each) ?? []);
  const [wanted, found] = [drives.at(-1), NODE.hardDrive.match(node)];
  if (!wanted) return path.some(NODE.cdrom.match) && NODE.cdrom.match(node) !== undefined;
  if (wanted.SignatureType !== found?.SignatureType) return false;
  if (wanted.SignatureType === GPT_SIGNATURE) return Buffer.compare(wanted.Signature, found.Signature) === 0;
  const sameNumber = drives.length === 1 && wanted.PartitionNumber === found.PartitionNumber;
  return (
    decode(u32, drives[0].Signature) === decode(u32, found.Signature) && (sameNumber || wanted.Start === found.Start)
  );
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
  const exact = volumes.filter((volume) => startsWith(volume, device));
  const found =
    exact.length > 0 ? exact : volumes.filter((volume) => volume.some((node) => isSamePartition(device, node)));
  // Where no volume fits, a load file protocol still may.
  return found.length > 0 ? found.map((volume) => [...volume, ...file]) : [path];
}
